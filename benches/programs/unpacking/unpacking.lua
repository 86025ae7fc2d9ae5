-- Shuffles and scores a deck `size` times: swaps, `ipairs`, a walk over a table and two results.

local function extremes(xs)
  local low, high = 1, 1
  for i, x in ipairs(xs) do
    if x < xs[low] then low = i end
    if x > xs[high] then high = i end
  end
  return low, high
end

local function main(size)
  local deck, bets, seed, score = {}, {}, 1, 0
  for i = 1, 52 do deck[i] = i - 1 end
  for i = 0, 25 do bets["player" .. i] = i * 2 + 1 end
  for _ = 1, size do
    for i = 52, 2, -1 do
      seed = seed * 48271 % 2147483647
      local j = seed % i + 1
      deck[i], deck[j] = deck[j], deck[i]
    end
    local low, high = extremes(deck)
    score = score + math.abs(high - low)
    for name, position in pairs(bets) do
      score = score + deck[position] * #name
    end
  end
  print(string.format("%d", score))
end

main(tonumber(arg[1]))
