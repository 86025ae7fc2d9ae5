-- Mixes three tracks of 4,410 16-bit samples with saturation, and finds the peak, `size` times.

local ffi = require("ffi")
local arshift, abs, floor, min, max = bit.arshift, math.abs, math.floor, math.min, math.max

local SAMPLES = 4410

local function noise(count, seed)
  local samples = ffi.new("int16_t[?]", count)
  for i = 0, count - 1 do
    seed = seed * 48271 % 2147483647
    samples[i] = seed % 60001 - 30000
  end
  return samples
end

-- The gains are in 4,096ths.
local function mix(voice, music, effects, out, count, voice_gain, music_gain)
  for i = 0, count - 1 do
    -- Rounds towards zero without a branch.
    local third = floor((effects[i] - 2 * arshift(effects[i], 31)) / 3)
    local level = arshift(voice[i] * voice_gain + music[i] * music_gain, 12) + third
    out[i] = min(max(level, -32768), 32767)
  end
end

local function peak(samples, count)
  local loudest = 0
  for i = 0, count - 1 do loudest = max(loudest, abs(samples[i])) end
  return loudest
end

local function run(size)
  local voice, music, effects = noise(SAMPLES, 1), noise(SAMPLES, 2), noise(SAMPLES, 3)
  local out = ffi.new("int16_t[?]", SAMPLES)
  local peaks = 0
  for round = 0, size - 1 do
    mix(voice, music, effects, out, SAMPLES, round * 37 % 4096, 1024 + round % 2048)
    peaks = peaks + peak(out, SAMPLES)
    voice[round % SAMPLES] = out[round * 7 % SAMPLES]
  end
  local hash = 0
  for i = 0, SAMPLES - 1 do hash = (hash * 31 + out[i] + 32768) % 1000000007 end
  print(string.format("%d %d", peaks, hash))
end

run(tonumber(arg[1]))
