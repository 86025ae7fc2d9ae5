-- Blurs a 500 by 300 image of bytes and sharpens it with the difference, `size` times.

local ffi = require("ffi")
local arshift, min, max = bit.arshift, math.min, math.max

local WIDTH, HEIGHT = 500, 300

local function noise(count, seed)
  local pixels = ffi.new("uint8_t[?]", count)
  for i = 0, count - 1 do
    seed = seed * 48271 % 2147483647
    pixels[i] = seed % 256
  end
  return pixels
end

local function blur(source, target, width, height)
  for y = 1, height - 2 do
    for at = y * width + 1, y * width + width - 2 do
      local above = source[at - width - 1] + 2 * source[at - width] + source[at - width + 1]
      local beside = source[at - 1] + 2 * source[at] + source[at + 1]
      local below = source[at + width - 1] + 2 * source[at + width] + source[at + width + 1]
      target[at] = arshift(above + 2 * beside + below + 8, 4)
    end
  end
end

local function sharpen(source, blurred, target, count, amount)
  for i = 0, count - 1 do
    local detail = source[i] - blurred[i]
    target[i] = min(max(source[i] + arshift(detail * amount, 4), 0), 255)
  end
end

local function run(size)
  local count = WIDTH * HEIGHT
  local image = noise(count, 1)
  local blurred, shown = ffi.new("uint8_t[?]", count), ffi.new("uint8_t[?]", count)
  for round = 0, size - 1 do
    blur(image, blurred, WIDTH, HEIGHT)
    sharpen(image, blurred, shown, count, 8 + round % 32)
    image[round * 131 % count] = shown[round * 977 % count]
  end
  local hash = 0
  for i = 0, count - 1 do hash = (hash * 31 + shown[i]) % 1000000007 end
  return hash
end

print(string.format("%d", run(tonumber(arg[1]))))
