-- Sorts `size` random numbers with a recursive quicksort.

local floor = math.floor

local function quicksort(xs, low, high)
  if low >= high then return end
  local pivot = xs[floor((low + high) / 2)]
  local i, j = low, high
  while i <= j do
    while xs[i] < pivot do i = i + 1 end
    while xs[j] > pivot do j = j - 1 end
    if i <= j then
      xs[i], xs[j] = xs[j], xs[i]
      i, j = i + 1, j - 1
    end
  end
  quicksort(xs, low, j)
  quicksort(xs, i, high)
end

local function main(size)
  local xs, seed = {}, 1
  for i = 1, size do
    seed = seed * 48271 % 2147483647
    xs[i] = seed
  end
  quicksort(xs, 1, size)
  local hash = 0
  for _, x in ipairs(xs) do
    hash = (hash * 31 + x) % 1000000007
  end
  print(string.format("%d", hash))
end

main(tonumber(arg[1]))
