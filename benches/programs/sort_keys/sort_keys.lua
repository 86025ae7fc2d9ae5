-- Sorts `size` players with the built-in sort, by a number and then by a string.

local function checksum(players)
  local hash = 0
  for _, player in ipairs(players) do
    hash = (hash * 31 + player.score) % 1000000007
  end
  return hash
end

local function main(size)
  local players, seed = {}, 1
  for i = 1, size do
    -- The seeds never repeat, so no order depends on the sort being stable.
    seed = seed * 48271 % 2147483647
    players[i] = { name = "player" .. seed, score = seed }
  end
  table.sort(players, function(a, b) return a.score > b.score end)
  local by_score = checksum(players)
  table.sort(players, function(a, b) return a.name < b.name end)
  print(string.format("%d %d", by_score, checksum(players)))
end

main(tonumber(arg[1]))
