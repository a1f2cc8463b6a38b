#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { type Command, RunError, UsageError } from './commands/command.js';
import { ConfigError } from './config/faults.js';
import { suggest } from './config/suggest.js';

const COMMANDS: Record<string, Command> = {
  start: { usage: '', summary: 'Run the gateway.', operands: 0, load: () => import('./commands/start.js') },
  check: { usage: '', summary: 'Validate the file, offline.', operands: 0, load: () => import('./commands/check.js') },
};

const COMMON = {
  config: { type: 'string', short: 'c', default: './routes.yaml' },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'v' },
} as const;
const COMMON_HELP = [
  '-c, --config FILE  The config file (default ./routes.yaml).',
  '-h, --help         Show this text.',
  '-v, --version      Show the version.',
];

function help(name: string | undefined): string {
  const indent = (lines: string[]) => lines.map((line) => `  ${line}`).join('\n');
  const command = name === undefined ? undefined : COMMANDS[name];
  const options = `Options:\n${indent([...(command?.optionHelp ?? []), ...COMMON_HELP])}`;
  if (command)
    return `Usage: postern ${`${name} ${command.usage}`.trim()} [options]\n\n${command.summary}\n\n${options}`;
  const lines = Object.entries(COMMANDS).map(([key, { usage, summary }]) => `${key} ${usage}`.padEnd(22) + summary);
  return `Usage: postern COMMAND [options]\n\nCommands:\n${indent(lines)}\n\n${options}`;
}

function parse(args: string[], command: Command | undefined) {
  try {
    return parseArgs({ args, options: { ...command?.options, ...COMMON }, allowPositionals: true });
  } catch (error) {
    throw new UsageError(`${(error as Error).message.split(/\.\s/)[0]}.`);
  }
}

async function main(args: string[]): Promise<void> {
  const [name] = parseArgs({ args, options: COMMON, strict: false }).positionals;
  const command = name !== undefined && Object.hasOwn(COMMANDS, name) ? COMMANDS[name] : undefined;
  if (name !== undefined && !command) throw new UsageError(`Unknown command. ${suggest(name, Object.keys(COMMANDS))}`);
  const { values, positionals } = parse(args, command);
  if (values.help) return console.log(help(name));
  if (values.version) {
    return console.log(JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8')).version);
  }
  if (!command) throw new UsageError(`Name a command: ${Object.keys(COMMANDS).join(', ')}.`);
  const operands = positionals.slice(1);
  if (operands.length !== command.operands)
    throw new UsageError(`Usage: postern ${name} ${command.usage || '[-c FILE]'}`);
  await (await command.load()).run({ config: values.config, options: values, operands });
}

try {
  await main(process.argv.slice(2));
} catch (error) {
  if (!(error instanceof UsageError || error instanceof RunError || error instanceof ConfigError)) throw error;
  console.error(error instanceof UsageError ? `${error.message}\nSee postern --help.` : error.message);
  process.exitCode = error instanceof UsageError ? 2 : 1;
}
