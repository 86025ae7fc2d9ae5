-- Counts the ways to place `size` queens, by backtracking.

local function falses(n)
  local flags = {}
  for i = 1, n do flags[i] = false end
  return flags
end

local function place(n, row, columns, rising, falling)
  if row > n then return 1 end
  local solutions = 0
  for column = 1, n do
    local up, down = row + column, row - column + n
    if not (columns[column] or rising[up] or falling[down]) then
      columns[column], rising[up], falling[down] = true, true, true
      solutions = solutions + place(n, row + 1, columns, rising, falling)
      columns[column], rising[up], falling[down] = false, false, false
    end
  end
  return solutions
end

local function main(size)
  print(string.format("%d", place(size, 1, falses(size), falses(2 * size), falses(2 * size))))
end

main(tonumber(arg[1]))
