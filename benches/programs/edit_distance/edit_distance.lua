-- Sums the edit distances between every two of `size` random words.

local min = math.min

local LETTERS = "etaoinsh"

local function distance(a, b)
  local previous = {}
  for j = 0, #b do previous[j + 1] = j end
  for i = 1, #a do
    local current = { i }
    for j = 1, #b do
      local cost = a:byte(i) == b:byte(j) and 0 or 1
      current[j + 1] = min(previous[j] + cost, previous[j + 1] + 1, current[j] + 1)
    end
    previous = current
  end
  return previous[#previous]
end

local function main(size)
  local words, seed = {}, 1
  for i = 0, size - 1 do
    local word = ""
    for _ = 1, 10 + i % 20 do
      seed = seed * 48271 % 2147483647
      word = word .. LETTERS:sub(seed % 8 + 1, seed % 8 + 1)
    end
    words[#words + 1] = word
  end
  local total = 0
  for _, a in ipairs(words) do
    for _, b in ipairs(words) do
      total = total + distance(a, b)
    end
  end
  print(string.format("%d", total))
end

main(tonumber(arg[1]))
