#!/usr/bin/env node
import { Command, InvalidArgumentError, Option } from 'commander';
import { REGISTRATION_STATES } from '../explain/question.js';
import type { CheckOptions } from './check.js';
import type { ExplainOptions } from './explain.js';
import { manifest } from './manifest.js';
import { warnOfRepeats } from './repeated-flags.js';
import { StartupError } from '../config/startup-error.js';

const { version, description } = manifest;

function packetNumber(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Packets are numbered from 1, as in Wireshark.');
  return Number(text);
}

// Each command imports its code when it runs: on one address, the time that `serve` takes to start is an upgrade's gap.
const program = new Command('sos-cscf').description(description).version(version).showHelpAfterError();

program
  .command('serve')
  .description('run the roles that the configuration has a section for')
  .requiredOption('-c, --config <file>', 'the configuration, in YAML')
  .action(async ({ config }: { config: string }) => {
    const { serve } = await import('./serve.js');
    process.exitCode = await serve(config);
  });

program
  .command('check')
  .description('report every fault in a configuration; exits with 1 if there is one')
  .requiredOption('-c, --config <file>', 'the configuration, in YAML')
  .option('--routes <files...>', 'tables of calls and where each must go; exits with 1 if one goes elsewhere')
  .option('--replay <records...>', 'files or folders of call records; exits with 1 if a call would now go elsewhere')
  .option('--all', 'with --replay: list every such call, and not only the first 10 of each group')
  .action(async (options: CheckOptions) => {
    const { check } = await import('./check.js');
    process.exitCode = await check(options);
  });

program
  .command('explain')
  .description('say, step by step, what would become of a call; nothing is sent')
  .argument('[request]', "a file with a SIP request: a log, ngrep's output, pcap or pcapng; - is standard input")
  .requiredOption('-c, --config <file>', 'the configuration, in YAML')
  .option('--number <number>', 'what is dialled, or a service URN (default: 112)')
  .option('--cell <cell>', 'such as 001-01-0001-0006401 or 001-01-tac1-enb100-cell1, or a P-Access-Network-Info value')
  .option('--coordinates <latitude,longitude>', 'where the phone says it is, in degrees')
  .addOption(
    new Option('--registration <state>', "the caller's registration").choices(REGISTRATION_STATES).default('none'),
  )
  .option('--identity <uri>', 'the registered identity (default: who the request claims to be)')
  .option('--packet <number>', 'take the request in this packet (default: the first emergency request)', packetNumber)
  .option('--json', 'print one line of JSON')
  .action(async (file: string | undefined, options: ExplainOptions) => {
    const { explain } = await import('./explain.js');
    process.exitCode = await explain(file, options);
  });

program
  .command('schema')
  .description('print the JSON Schema of the configuration, for editors')
  .action(async () => {
    const { jsonSchema } = await import('../config/reference/json-schema.js');
    console.log(JSON.stringify(jsonSchema(), undefined, 2));
  });

// The lab's options name its tests, so even to define them loads it.
if (!program.commands.some((command) => command.name() === process.argv[2])) {
  const { addLabCommand } = await import('./lab-command.js');
  addLabCommand(program);
}

for (const command of program.commands) warnOfRepeats(command);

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
