-- Estimates the spectral norm of a `size` by `size` matrix by the power method.

local function entry(i, j)
  return 1.0 / ((i + j) * (i + j + 1) * 0.5 + i + 1)
end

local function transposed(i, j)
  return entry(j, i)
end

local function multiply(matrix, vector)
  local n, product = #vector, {}
  for i = 1, n do
    local total = 0.0
    for j = 1, n do
      total = total + matrix(i - 1, j - 1) * vector[j]
    end
    product[i] = total
  end
  return product
end

local function dot(a, b)
  local total = 0.0
  for i = 1, #a do total = total + a[i] * b[i] end
  return total
end

local function main(size)
  local u, v = {}, nil
  for i = 1, size do u[i] = 1.0 end
  for _ = 1, 10 do
    v = multiply(transposed, multiply(entry, u))
    u = multiply(transposed, multiply(entry, v))
  end
  print(string.format("%.9f", math.sqrt(dot(u, v) / dot(v, v))))
end

main(tonumber(arg[1]))
