-- Ends wrk's output with a line of JSON, and counts every answer outside 2xx: wrk by itself lets 3xx pass.
local threads = {}
non2xx = 0

function setup(thread)
  table.insert(threads, thread)
end

function response(status)
  if status < 200 or status > 299 then non2xx = non2xx + 1 end
end

function done(summary, latency)
  local refused = 0
  for _, thread in ipairs(threads) do refused = refused + thread:get("non2xx") end
  local errors = summary.errors
  print(string.format(
    '{"requests":%d,"microseconds":%d,"p99":%d,"non2xx":%d,"socketErrors":%d}',
    summary.requests, summary.duration, latency:percentile(99), refused,
    errors.connect + errors.read + errors.write + errors.timeout))
end
