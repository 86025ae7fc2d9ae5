-- Counts the components of `size` random graphs with a disjoint-set forest.

local NODES = 10000

local Forest = {}
Forest.__index = Forest

function Forest.new(nodes)
  local parents, sizes = {}, {}
  for node = 1, nodes do parents[node], sizes[node] = node, 1 end
  return setmetatable({ parents = parents, sizes = sizes }, Forest)
end

function Forest:find(node)
  while self.parents[node] ~= node do
    self.parents[node] = self.parents[self.parents[node]]
    node = self.parents[node]
  end
  return node
end

function Forest:union(a, b)
  a, b = self:find(a), self:find(b)
  if a == b then return false end
  if self.sizes[a] < self.sizes[b] then a, b = b, a end
  self.parents[b] = a
  self.sizes[a] = self.sizes[a] + self.sizes[b]
  return true
end

local function main(size)
  local components, seed = 0, 1
  for _ = 1, size do
    local forest = Forest.new(NODES)
    components = components + NODES
    for _ = 1, 2 * NODES do
      seed = seed * 48271 % 2147483647
      local a = seed % NODES + 1
      seed = seed * 48271 % 2147483647
      if forest:union(a, seed % NODES + 1) then components = components - 1 end
    end
  end
  print(string.format("%d", components))
end

main(tonumber(arg[1]))
