-- Splits a source text into tokens `size` times, a character at a time.

local SOURCE = ("total_1 = (price * 125 + tax) / count - offset(3, 4096);\n  limit = total_1 * 2;\n"):rep(50)

local function is_digit(c) return c >= "0" and c <= "9" end
local function is_letter(c) return (c >= "a" and c <= "z") or c == "_" end

local function tokenize(source)
  local tokens, i = {}, 1
  while i <= #source do
    local start, c = i, source:sub(i, i)
    i = i + 1
    if is_digit(c) then
      while i <= #source and is_digit(source:sub(i, i)) do i = i + 1 end
      tokens[#tokens + 1] = { kind = "number", text = source:sub(start, i - 1) }
    elseif is_letter(c) then
      while i <= #source and (is_letter(source:sub(i, i)) or is_digit(source:sub(i, i))) do i = i + 1 end
      tokens[#tokens + 1] = { kind = "name", text = source:sub(start, i - 1) }
    elseif c ~= " " and c ~= "\n" then
      tokens[#tokens + 1] = { kind = "symbol", text = c }
    end
  end
  return tokens
end

local function main(size)
  local total = 0
  for _ = 1, size do
    for _, token in ipairs(tokenize(SOURCE)) do
      if token.kind == "number" then total = total + tonumber(token.text)
      elseif token.kind == "name" then total = total + #token.text
      else total = total + 1 end
    end
  end
  print(string.format("%d", total))
end

main(tonumber(arg[1]))
