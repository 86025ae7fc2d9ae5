-- Finds the shortest paths in a random weighted graph, from each of `size` nodes.

local floor = math.floor

local NODES = 5000

-- Lua has no heap of its own. This one holds pairs, ordered by their first item.
local function push(heap, pair)
  local i = #heap + 1
  while i > 1 do
    local parent = floor(i / 2)
    if heap[parent][1] <= pair[1] then break end
    heap[i] = heap[parent]
    i = parent
  end
  heap[i] = pair
end

local function pop(heap)
  local top, pair = heap[1], table.remove(heap)
  local count, i = #heap, 1
  if count == 0 then return top end
  while 2 * i <= count do
    local child = 2 * i
    if child < count and heap[child + 1][1] < heap[child][1] then child = child + 1 end
    if pair[1] <= heap[child][1] then break end
    heap[i] = heap[child]
    i = child
  end
  heap[i] = pair
  return top
end

local function total_distance(graph, start)
  local distances = {}
  for node = 1, #graph do distances[node] = math.huge end
  distances[start] = 0
  local heap, total = { { 0, start } }, 0
  while #heap > 0 do
    local nearest = pop(heap)
    local distance, node = nearest[1], nearest[2]
    if distance <= distances[node] then
      total = total + distance
      for _, edge in ipairs(graph[node]) do
        local neighbour, through = edge[1], distance + edge[2]
        if through < distances[neighbour] then
          distances[neighbour] = through
          push(heap, { through, neighbour })
        end
      end
    end
  end
  return total
end

local function main(size)
  local graph, seed = {}, 1
  for node = 1, NODES do
    graph[node] = {}
    for _ = 1, 6 do
      seed = seed * 48271 % 2147483647
      table.insert(graph[node], { seed % NODES + 1, seed % 997 + 1 })
    end
  end
  local total = 0
  for start = 0, size - 1 do
    total = total + total_distance(graph, start % NODES + 1)
  end
  print(string.format("%d", total))
end

main(tonumber(arg[1]))
