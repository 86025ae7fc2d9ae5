-- Moves ripples over a 200 by 100 pond of single-precision floats, for `size` steps.

local ffi = require("ffi")

local WIDTH, HEIGHT = 200, 100

local function accelerate(level, speed, width, height, tension)
  for y = 1, height - 2 do
    for at = y * width + 1, y * width + width - 2 do
      local around = level[at - 1] + level[at + 1] + level[at - width] + level[at + width]
      speed[at] = speed[at] * 0.999 + (around - 4.0 * level[at]) * tension
    end
  end
end

local function advance(level, speed, count)
  for i = 0, count - 1 do level[i] = level[i] + speed[i] end
end

local function run(size)
  local count = WIDTH * HEIGHT
  local level, speed = ffi.new("float[?]", count), ffi.new("float[?]", count)
  for i = 0, count - 1 do level[i] = i * 7919 % 101 * 0.01 end
  for step = 0, size - 1 do
    local drop = (1 + step * 7 % (HEIGHT - 2)) * WIDTH + 1 + step * 13 % (WIDTH - 2)
    level[drop] = level[drop] + 0.5
    accelerate(level, speed, WIDTH, HEIGHT, 0.2)
    advance(level, speed, count)
  end
  local energy = 0.0
  for i = 0, count - 1 do energy = energy + level[i] * level[i] end
  return math.floor(energy * 1000000.0)
end

print(string.format("%d", run(tonumber(arg[1]))))
