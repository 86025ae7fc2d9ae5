-- Runs `size` generations of the game of life on a grid whose edges wrap.

local WIDTH, HEIGHT = 60, 40

local function empty_grid()
  local grid = {}
  for y = 1, HEIGHT do
    grid[y] = {}
    for x = 1, WIDTH do grid[y][x] = 0 end
  end
  return grid
end

local function neighbours(grid, x, y)
  local count = 0
  for dy = -1, 1 do
    for dx = -1, 1 do
      if dx ~= 0 or dy ~= 0 then
        count = count + grid[(y + dy - 1) % HEIGHT + 1][(x + dx - 1) % WIDTH + 1]
      end
    end
  end
  return count
end

local function main(size)
  local grid, next, seed = empty_grid(), empty_grid(), 1
  for y = 1, HEIGHT do
    for x = 1, WIDTH do
      seed = seed * 48271 % 2147483647
      if seed % 3 == 0 then grid[y][x] = 1 end
    end
  end
  local lived = 0
  for _ = 1, size do
    for y = 1, HEIGHT do
      for x = 1, WIDTH do
        local around = neighbours(grid, x, y)
        next[y][x] = (around == 3 or (around == 2 and grid[y][x] == 1)) and 1 or 0
        lived = lived + next[y][x]
      end
    end
    grid, next = next, grid
  end
  print(string.format("%d", lived))
end

main(tonumber(arg[1]))
