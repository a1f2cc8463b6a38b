// `npm run schema`: writes routes.schema.json from the config schema. A test holds that it is current.
import { writeFileSync } from 'node:fs';
import { jsonSchema } from '../dist/config/json-schema.js';

// Plain lists stay on one line.
const text = JSON.stringify(jsonSchema(), null, 1).replace(/\[\n[^[\]{}]*\]/g, (list) => list.replace(/\n\s*/g, ''));
writeFileSync(new URL('../routes.schema.json', import.meta.url), `${text}\n`);
