-- Counts the partitions of the numbers below 400, `size` times, by recursion with a table as its memo.

local function partitions(n, largest, memo)
  if n == 0 then return 1 end
  if n < 0 or largest == 0 then return 0 end
  local key = n * 1000 + largest
  if memo[key] then return memo[key] end
  local count = (partitions(n - largest, largest, memo) + partitions(n, largest - 1, memo)) % 1000000007
  memo[key] = count
  return count
end

local function main(size)
  local total = 0
  for round = 0, size - 1 do
    local memo = {}
    for n = round % 7, 399 do
      total = total + partitions(n, n, memo)
    end
  end
  print(string.format("%d", total))
end

main(tonumber(arg[1]))
