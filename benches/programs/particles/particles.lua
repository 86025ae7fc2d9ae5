-- Moves 100 bouncing particles for `size` steps, with a vector class and its operators.

local Vector = {}
Vector.__index = Vector

local function vector(x, y, z) return setmetatable({ x = x, y = y, z = z }, Vector) end

function Vector:__add(other) return vector(self.x + other.x, self.y + other.y, self.z + other.z) end
function Vector:__sub(other) return vector(self.x - other.x, self.y - other.y, self.z - other.z) end
function Vector:__mul(factor) return vector(self.x * factor, self.y * factor, self.z * factor) end
function Vector:dot(other) return self.x * other.x + self.y * other.y + self.z * other.z end

local GRAVITY = vector(0.0, -9.8, 0.0)
local UP = vector(0.0, 1.0, 0.0)
local STEP = 0.01

local function main(size)
  local particles, bounces = {}, 0
  for i = 1, 100 do
    particles[i] = { position = vector(0.0, i * 0.5, 0.0), velocity = vector(i * 0.1, 0.0, 1.0) }
  end
  for _ = 1, size do
    for _, p in ipairs(particles) do
      p.position = p.position + p.velocity * STEP + GRAVITY * (STEP * STEP / 2)
      p.velocity = p.velocity + GRAVITY * STEP
      if p.position.y < 0.0 and p.velocity.y < 0.0 then
        p.velocity = p.velocity - UP * (2 * p.velocity:dot(UP))
        bounces = bounces + 1
      end
    end
  end
  local height = 0.0
  for _, p in ipairs(particles) do height = height + p.position.y end
  print(string.format("%d %.3f", bounces, height))
end

main(tonumber(arg[1]))
