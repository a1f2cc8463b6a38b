import { block } from './parts.js';
import { publicPath, text } from './values.js';

export const docs = block({
  path: publicPath
    .refine((path) => path !== '', 'cannot be /, which would hide every route.\nUse /docs.')
    .prefault('/docs')
    .describe('Where the Swagger UI is served.'),
  clientId: text.optional().describe('The client that its Authorize button signs in as.'),
});
