-- Evaluates a random expression tree of tagged tables for `size` values of its variable.

local MODULUS = 1000003

local seed = 1

local function grow(depth)
  seed = seed * 48271 % 2147483647
  if depth == 0 then
    return seed % 2 == 0 and { tag = "variable" } or { tag = "number", value = seed % 100 }
  end
  local choice = seed % 7
  if choice == 0 then return { tag = "negate", operand = grow(depth - 1) } end
  return { tag = choice <= 2 and "multiply" or "add", left = grow(depth - 1), right = grow(depth - 1) }
end

local function evaluate(expr, x)
  local tag = expr.tag
  if tag == "number" then return expr.value
  elseif tag == "variable" then return x
  elseif tag == "negate" then return MODULUS - evaluate(expr.operand, x)
  elseif tag == "add" then return (evaluate(expr.left, x) + evaluate(expr.right, x)) % MODULUS
  else return evaluate(expr.left, x) * evaluate(expr.right, x) % MODULUS end
end

local function main(size)
  local tree, total = grow(11), 0
  for x = 0, size - 1 do
    total = total + evaluate(tree, x)
  end
  print(string.format("%d", total))
end

main(tonumber(arg[1]))
