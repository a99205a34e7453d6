-- Decides a batch of one meter's requests for one project.
--
-- KEYS[1], the month, is a hash:
--   total          the sum of the shares
--   <meter>        its share: version, queries
--   <meter>:last   its last command here: version, and the two numbers of the answer
-- KEYS[2], the rate window, is a string: the sum, then (second, calls) oldest first.
-- ARGV[1] is the meter. ARGV[2] has the numbers below and then the requests, as
-- doubles. The rest are pairs of a peer and its share in the ledger.
--
-- The answer is the peers' queries and the minute's calls before the batch,
-- from which the meter reaches the same verdicts, and then the new window.
-- It is empty if data was lost: the meter then sends all that it knows.

local WINDOW, WINDOW_TTL, MONTH_TTL = 60, 120, 40 * 24 * 3600 -- Seconds.

local meter, lastField, batch = ARGV[1], ARGV[1] .. ':last', ARGV[2]
local version, confirmed, queries, floor, now, at = struct.unpack('>ddddd', batch)

local stored = redis.call('HMGET', KEYS[1], 'total', meter, lastField)
local window = redis.call('GET', KEYS[2]) or '\0\0\0\0'

local lastVersion = stored[3] and struct.unpack('>d', stored[3]) or 0
if lastVersion == version then -- A retry gets the first answer.
  return string.sub(stored[3], 9) .. string.sub(window, 5)
end
if lastVersion < confirmed then
  return ''
end

local function share(packed)
  if packed then
    return struct.unpack('>dd', packed)
  end
  return 0, 0
end

local storedVersion, storedQueries = share(stored[2])
if storedVersion >= version then
  return redis.error_reply('LATE the meter has gone on without this command')
end

-- Take in what the meter has read in the ledger.
local peers = (tonumber(stored[1]) or 0) - storedQueries
for i = 3, #ARGV, 2 do
  local oldVersion, oldQueries = share(redis.call('HGET', KEYS[1], ARGV[i]))
  local newVersion, newQueries = share(ARGV[i + 1])
  if newVersion > oldVersion then
    peers = peers + newQueries - oldQueries
    -- With the total, so that the two agree wherever an error ends the script.
    redis.call('HSET', KEYS[1], ARGV[i], ARGV[i + 1], 'total', peers + storedQueries)
  end
end

-- Slide the window, as window.slide does.
local recent, from = struct.unpack('>I4', window)
local lastSecond, lastCalls = 0, 0
if #window > 4 then
  lastSecond, lastCalls = struct.unpack('>I4I4', window, #window - 7)
end
while from < #window do
  local second, calls = struct.unpack('>I4I4', window, from)
  if second > now - WINDOW and lastSecond <= now + WINDOW then
    break
  end
  recent, from = recent - calls, from + 8
end
local seconds = string.sub(window, from)

-- Decide each request, as Request.decide does.
local others, added = math.max(peers, floor), 0
while at < #batch do
  local calls, asked, quota, rate, allOrNothing
  calls, asked, quota, rate, allOrNothing, at = struct.unpack('>ddddd', batch, at)
  local admitted, left = asked, quota - others - queries
  if asked > 0 and quota >= 0 and asked > left then
    if allOrNothing == 1 then
      admitted, calls = 0, 0
    else
      admitted = math.max(0, left)
      calls = math.max(0, calls - (asked - admitted))
    end
  end
  if calls == 0 or rate < 0 or recent + added + calls <= rate then
    queries, added = queries + admitted, added + calls
  end
end

local answer = struct.pack('>dd', others, recent)
redis.call('HSET', KEYS[1], 'total', peers + queries,
  meter, struct.pack('>dd', version, queries), lastField, struct.pack('>d', version) .. answer)
if not stored[3] then
  redis.call('EXPIRE', KEYS[1], MONTH_TTL)
end
if added > 0 and #seconds > 0 and lastSecond >= now then
  seconds = string.sub(seconds, 1, -5) .. struct.pack('>I4', lastCalls + added)
elseif added > 0 then
  seconds = seconds .. struct.pack('>I4I4', now, added)
end
if added > 0 or from > 5 then
  redis.call('SET', KEYS[2], struct.pack('>I4', recent + added) .. seconds, 'EX', WINDOW_TTL)
end
return answer .. seconds
