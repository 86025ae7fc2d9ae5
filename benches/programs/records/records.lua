-- Totals `size` batches of orders by region, with tables as records.

local REGIONS = { "north", "south", "east", "west", "centre" }

local function main(size)
  local totals, seed = {}, 1
  for _, region in ipairs(REGIONS) do
    totals[region] = { orders = 0, revenue = 0 }
  end
  for _ = 1, size do
    local orders = {}
    for id = 1, 1000 do
      seed = seed * 48271 % 2147483647
      orders[id] = {
        id = id,
        region = REGIONS[seed % 5 + 1],
        price = seed % 997,
        quantity = seed % 7 + 1,
        paid = seed % 11 > 0,
      }
    end
    for _, order in ipairs(orders) do
      if order.paid then
        if order.quantity > 5 then order.price = order.price - order.price % 10 end
        local total = totals[order.region]
        total.orders = total.orders + 1
        total.revenue = total.revenue + order.price * order.quantity
      end
    end
  end
  local hash = 0
  for _, region in ipairs(REGIONS) do
    hash = (hash * 31 + totals[region].orders + totals[region].revenue) % 1000000007
  end
  print(string.format("%d", hash))
end

main(tonumber(arg[1]))
