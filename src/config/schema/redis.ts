import { block, choice, value } from './parts.js';
import { anyText } from './values.js';

const redisUrl = value('a redis:// or rediss:// URL', 'redis://:password@localhost:6379/0', (text) => {
  const url = URL.parse(text);
  const valid = url && /^rediss?:$/.test(url.protocol) && url.hostname && /^\/?\d*$/.test(url.pathname);
  return text === '' || (valid && !/%(?![\da-f]{2})/i.test(text)) ? text : undefined;
});

export const redis = block({
  url: redisUrl.prefault('').describe('One Redis server. Empty: state lives in the process.'),
  onOutage: choice('continue', 'refuse')
    .prefault('continue')
    .describe('While Redis is away: go on alone, or answer 503.'),
  keyPrefix: anyText.prefault('postern:').describe('Goes in front of every key.'),
});
