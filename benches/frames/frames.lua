-- The game loop of frames.rustleaf, for LuaJIT.

-- os.clock counts processor time, so the monotonic clock comes from the C library.
local ffi = require("ffi")
ffi.cdef([[
  struct timespec { long seconds, nanoseconds; };
  int clock_gettime(int clock, struct timespec *now);
]])
local MONOTONIC = assert(({ Linux = 1, OSX = 6 })[ffi.os], "no known monotonic clock")
local now = ffi.new("struct timespec")

local function clock()
  ffi.C.clock_gettime(MONOTONIC, now)
  return tonumber(now.seconds) + tonumber(now.nanoseconds) * 1e-9
end

local function spawn(id)
  return { name = "unit " .. id, path = { id % 7, id % 11, id % 13 }, x = 0, health = 100 }
end

local World = {}
World.__index = World

function World:pick()
  self.seed = self.seed * 48271 % 2147483647
  return self.seed % self.count + 1
end

function World:step(frame)
  local sum = self.checksum
  for _, event in ipairs(self.events) do
    sum = sum + event.target + event.damage
  end
  for _ = 1, 200 do
    local unit = self.units[self:pick()]
    unit.x = unit.x + unit.path[frame % 3 + 1]
    unit.health = unit.health - 1
    sum = sum + unit.x + unit.health + #unit.name
  end
  for _ = 1, 20 do
    self.units[self:pick()] = spawn(self.next_id)
    self.next_id = self.next_id + 1
  end
  local events = {}
  for i = 0, 1999 do
    events[i + 1] = { target = i, damage = (frame + i) % 10 }
  end
  self.events = events
  self.checksum = sum % 1000000007
end

local function main(count, frames)
  local units, times = {}, {}
  for id = 0, count - 1 do
    units[id + 1] = spawn(id)
  end
  local world = { units = units, count = count, events = {}, seed = 1, next_id = count, checksum = 0 }
  setmetatable(world, World)
  for frame = 1, frames do
    times[frame] = 0
  end
  for frame = 0, frames - 1 do
    local start = clock()
    world:step(frame)
    times[frame + 1] = clock() - start
  end
  print(world.checksum)
  print(table.concat(times, "\n"))
end

main(tonumber(arg[1]), tonumber(arg[2]))
