import type { z } from 'zod';
import { block, choice } from './parts.js';
import { integer, timeout } from './values.js';

export const rateLimit = block({
  limit: integer(1, 1_000_000_000).prefault('100').describe('Requests per window.'),
  per: timeout.prefault('1m').describe('The length of the window.'),
  by: choice('subject', 'client', 'ip').optional().describe('Whose requests count together. Falls back in this order.'),
})
  .optional()
  .describe('Answers 429 past a number of requests.');

export type RateLimitSettings = NonNullable<z.output<typeof rateLimit>>;
