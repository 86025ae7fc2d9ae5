-- Makes `size` pairs of counters, joins each pair in a third closure and calls that.

local function counter(step)
  local count = 0
  return function()
    count = count + step
    return count
  end
end

local function both(first, second)
  return function() return first() + second() end
end

local function times(n, action)
  for _ = 1, n do action() end
end

local function main(size)
  local total = 0
  for i = 0, size - 1 do
    local next = both(counter(i % 7), counter(i % 11))
    times(20, function() total = total + next() end)
  end
  print(string.format("%d", total))
end

main(tonumber(arg[1]))
