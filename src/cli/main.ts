#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { Command, InvalidArgumentError } from 'commander';
import type { Address } from '../sip/address.js';
import { check } from './check.js';
import { lab, type LabOptions } from './lab.js';
import { onlyPsap, onlyPsapOption } from './only-psap.js';
import { serve } from './serve.js';
import { StartupError } from './startup-error.js';

const { version, description } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')) as {
  version: string;
  description: string;
};

function port(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 0xffff)
    throw new InvalidArgumentError('A port is a number from 0 to 65535.');
  return Number(text);
}

const program = new Command('sos-cscf').description(description).version(version).showHelpAfterError();

program
  .command('serve')
  .description('run the roles that the configuration has a section for')
  .requiredOption('-c, --config <file>', 'the configuration, in YAML')
  .action(async ({ config }: { config: string }) => void (process.exitCode = await serve(config)));

program
  .command('check')
  .description('report every fault in a configuration; exits with 1 if there is one')
  .requiredOption('-c, --config <file>', 'the configuration, in YAML')
  .action(({ config }: { config: string }) => void (process.exitCode = check(config)));

const labCommand = program.command('lab');
labCommand
  .description('run every role on loopback with simulated phones and PSAPs, and place some calls')
  .option('--once', 'exit after the calls, with 1 if one did not go as it should')
  .option('--port <port>', "the P-CSCF's port (default: 5060, or a free one if that is taken)", port)
  .addOption(onlyPsapOption(labCommand))
  .action(async (options: LabOptions & { onlyPsap?: Address }) => {
    process.exitCode = await (options.onlyPsap ? onlyPsap(options.onlyPsap) : lab(options));
  });

// A reader that has gone, as `head` does, costs the output and nothing else.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof StartupError)) throw error;
  console.error(error.message);
  process.exitCode = 1;
}
// Timers of calls in progress would keep the process for a while, with nothing left to send on.
process.stdout.write('', () => process.stderr.write('', () => process.exit()));
