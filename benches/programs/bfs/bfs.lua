-- Searches a random graph breadth first, from each of `size` nodes.

local NODES = 5000

local function total_distance(graph, start)
  local distances = {}
  for node = 1, #graph do distances[node] = false end
  distances[start] = 0
  local queue, first, last, total = { start }, 1, 1, 0
  while first <= last do
    local node = queue[first]
    first = first + 1
    total = total + distances[node]
    for _, neighbour in ipairs(graph[node]) do
      if not distances[neighbour] then
        distances[neighbour] = distances[node] + 1
        last = last + 1
        queue[last] = neighbour
      end
    end
  end
  return total
end

local function main(size)
  local graph, seed = {}, 1
  for node = 1, NODES do graph[node] = {} end
  for node = 1, NODES do
    for _ = 1, 3 do
      seed = seed * 48271 % 2147483647
      table.insert(graph[node], seed % NODES + 1)
      table.insert(graph[seed % NODES + 1], node)
    end
  end
  local total = 0
  for start = 0, size - 1 do
    total = total + total_distance(graph, start % NODES + 1)
  end
  print(string.format("%d", total))
end

main(tonumber(arg[1]))
