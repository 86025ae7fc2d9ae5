-- Takes the table-driven CRC-32 of a 4 KiB buffer `size` times, changing a byte each time.

local bit = require("bit")
local band, bxor, rshift = bit.band, bit.bxor, bit.rshift

local TABLE = {}
for byte = 0, 255 do
  local crc = byte
  for _ = 1, 8 do
    crc = band(crc, 1) == 1 and bxor(0xEDB88320, rshift(crc, 1)) or rshift(crc, 1)
  end
  TABLE[byte] = crc
end

local function crc32(bytes)
  local crc = 0xFFFFFFFF
  for i = 1, #bytes do
    crc = bxor(TABLE[band(bxor(crc, bytes[i]), 0xFF)], rshift(crc, 8))
  end
  return bxor(crc, 0xFFFFFFFF) % 2 ^ 32
end

local function main(size)
  local bytes, crc = {}, 0
  for i = 0, 4095 do bytes[i + 1] = i * i % 251 end
  for round = 0, size - 1 do
    crc = crc32(bytes)
    bytes[round % 4096 + 1] = band(crc, 0xFF)
  end
  print(string.format("%d", crc))
end

main(tonumber(arg[1]))
