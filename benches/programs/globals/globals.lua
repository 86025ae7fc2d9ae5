-- Takes `size` steps of a random walk whose state is all in module-level variables.

local seed, x, y, farthest = 1, 0, 0, 0

local function random(limit)
  seed = seed * 48271 % 2147483647
  return seed % limit
end

local function step()
  local direction = random(4)
  if direction == 0 then x = x + 1
  elseif direction == 1 then x = x - 1
  elseif direction == 2 then y = y + 1
  else y = y - 1 end
  farthest = math.max(farthest, math.abs(x) + math.abs(y))
end

for _ = 1, tonumber(arg[1]) do
  step()
end
print(string.format("%d %d %d", x, y, farthest))
