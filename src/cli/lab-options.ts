import { InvalidArgumentError } from 'commander';
import ipaddr from 'ipaddr.js';
import { TEST_CASES } from '../lab/ts34229/test-cases.js';
import { canonicalAddress } from '../sip/address.js';
import { StartupError } from '../config/startup-error.js';

export interface LabOptions {
  readonly once?: boolean;
  readonly port?: number;
  readonly listen?: string;
  readonly mediaPort?: number;
  readonly subscribers?: string;
  readonly state?: string;
  readonly ipsec?: boolean;
  readonly scenario?: readonly string[];
  readonly simulate?: boolean;
  readonly junit?: string;
  readonly timeout?: number;
  readonly geolocation?: boolean;
}

export const SCENARIO_NAMES = TEST_CASES.map(({ name }) => name);

const LONGEST_TIMEOUT_S = 86_400;

export function labAddress(text: string): string {
  const address = text.includes('%') ? undefined : canonicalAddress(text.replace(/^\[(.*)\]$/, '$1'));
  if (address === undefined) {
    throw new InvalidArgumentError('Give an IP address of this machine, without a zone; the port goes in --port.');
  }
  if (['unspecified', 'multicast', 'broadcast'].includes(ipaddr.parse(address).range())) {
    throw new InvalidArgumentError('Give the one address that the phone reaches: it goes into SIP and SDP.');
  }
  return address;
}

/** The flag may be repeated. */
export function scenarioNames(text: string, earlier: readonly string[] = []): string[] {
  const names = text.split(',').flatMap((written) => {
    const name = written.trim().toLowerCase();
    const found = SCENARIO_NAMES.filter((known) => name === 'all' || known.toLowerCase() === name);
    if (found.length === 0) throw new InvalidArgumentError(`There are: all, ${SCENARIO_NAMES.join(', ')}.`);
    return found;
  });
  return [...new Set([...earlier, ...names])];
}

export function seconds(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) < 1 || Number(text) > LONGEST_TIMEOUT_S)
    throw new InvalidArgumentError(`Give whole seconds, from 1 to ${LONGEST_TIMEOUT_S}.`);
  return Number(text);
}

/** A flag that would have no effect is a mistake. */
export function checkCombination(options: LabOptions): void {
  const { scenario, simulate, junit, timeout, geolocation, state, subscribers } = options;
  const ofScenarios = { simulate, junit, timeout, 'no-geolocation': geolocation === false ? true : undefined };
  const stray = Object.entries(ofScenarios).find(([, value]) => value !== undefined && !scenario);
  if (stray) throw new StartupError(`--${stray[0]} needs --scenario`);
  if (state !== undefined && subscribers === undefined) throw new StartupError('--state needs --subscribers');
  const registers = scenario?.find((name) => name !== 'A.2.1');
  if (registers && !simulate && subscribers === undefined) {
    throw new StartupError(
      `In ${registers} the phone registers by AKA. Give its SIM with --subscribers, or use --simulate.`,
    );
  }
}
