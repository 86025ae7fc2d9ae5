-- Evaluates a random expression tree of five classes for `size` values of its variable.

local MODULUS = 1000003

local function class()
  local methods = {}
  methods.__index = methods
  return methods
end

local Number, Variable, Negate, Add, Multiply = class(), class(), class(), class(), class()

function Number:evaluate(_) return self.value end
function Variable:evaluate(x) return x end
function Negate:evaluate(x) return MODULUS - self.operand:evaluate(x) end
function Add:evaluate(x) return (self.left:evaluate(x) + self.right:evaluate(x)) % MODULUS end
function Multiply:evaluate(x) return self.left:evaluate(x) * self.right:evaluate(x) % MODULUS end

local seed = 1

local function grow(depth)
  seed = seed * 48271 % 2147483647
  if depth == 0 then
    return seed % 2 == 0 and setmetatable({}, Variable) or setmetatable({ value = seed % 100 }, Number)
  end
  local choice = seed % 7
  if choice == 0 then return setmetatable({ operand = grow(depth - 1) }, Negate) end
  return setmetatable({ left = grow(depth - 1), right = grow(depth - 1) }, choice <= 2 and Multiply or Add)
end

local function main(size)
  local tree, total = grow(11), 0
  for x = 0, size - 1 do
    total = total + tree:evaluate(x)
  end
  print(string.format("%d", total))
end

main(tonumber(arg[1]))
