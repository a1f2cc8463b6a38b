// Each runs as one step in Redis. Times come from the caller, whose clock is the one that tokens are judged by.

import type { Expiring } from './store.js';

export const memberArguments = (members: readonly Expiring[]) =>
  members.flatMap(({ text, until }) => [Math.ceil(until), text]);

export const CLAIM = `
local held = redis.call('GET', KEYS[1])
if not held then redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2]) end
return held`;

export const COUNT = `
local count = redis.call('INCR', KEYS[1])
if count == 1 then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end
return {count, redis.call('PTTL', KEYS[1])}`;

export const SWAP = `
local held = redis.call('GET', KEYS[1])
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return held`;

/** ARGV is now, a spare, then each member's expiry and text. The sorted set lives as long as its last member. */
const ADD_MEMBERS = `
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', ARGV[1])
local texts = {}
for i = 3, #ARGV, 2 do
  redis.call('ZADD', KEYS[1], ARGV[i], ARGV[i + 1])
  texts[#texts + 1] = ARGV[i + 1]
end
local last = redis.call('ZRANGE', KEYS[1], -1, -1, 'WITHSCORES')[2] or ARGV[1]
local ttl = string.format('%.0f', math.max(last - ARGV[1], 1))
redis.call('PEXPIRE', KEYS[1], ttl)`;

export const ADD = `${ADD_MEMBERS}
return redis.call('ZRANGEBYSCORE', KEYS[1], '(' .. ARGV[1], '+inf')`;

/** KEYS[2] counts the writes, and ARGV[2] is the channel that tells of each with its number. */
export const WRITE_JOURNAL = `${ADD_MEMBERS}
local number = redis.call('INCR', KEYS[2])
redis.call('PEXPIRE', KEYS[2], ttl)
redis.call('PUBLISH', ARGV[2], number .. '\\n' .. table.concat(texts, '\\n'))`;
