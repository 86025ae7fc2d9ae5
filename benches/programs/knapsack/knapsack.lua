-- Packs the most valuable of `size` items into a knapsack that holds ten times that weight.

local function best_value(weights, values, capacity)
  local best = {}
  for room = 0, capacity do best[room] = 0 end
  for item, weight in ipairs(weights) do
    local value = values[item]
    for room = capacity, weight, -1 do
      local taken = best[room - weight] + value
      if taken > best[room] then best[room] = taken end
    end
  end
  return best[capacity]
end

local function main(size)
  local weights, values, seed = {}, {}, 1
  for item = 1, size do
    seed = seed * 48271 % 2147483647
    weights[item] = seed % 97 + 1
    values[item] = seed % 1009 + 1
  end
  print(string.format("%d", best_value(weights, values, size * 10)))
end

main(tonumber(arg[1]))
