import { escapeXml } from '../../sip/message/xml-text.js';
import { printable } from '../narration.js';
import { IPSEC_OFF } from './common-steps.js';
import type { TestCase } from './test-cases.js';
import type { Judgement, Verdict } from './test-run.js';

export interface StepResult extends Judgement {
  readonly id: string;
  readonly title: string;
  readonly ms: number;
}

export interface TestResult {
  readonly test: TestCase;
  readonly steps: readonly StepResult[];
  readonly ipsec: boolean;
  readonly simulated: boolean;
}

const count = (steps: readonly StepResult[], ...verdicts: Verdict[]): number =>
  steps.filter(({ verdict }) => verdicts.includes(verdict)).length;

export const hasPassed = ({ steps }: TestResult): boolean => count(steps, 'fail') === 0;

function describeStep({ id, title, verdict, notes }: StepResult): string[] {
  const row = `  ${(verdict === 'fail' ? 'FAIL' : verdict).padEnd(14)}${id.padEnd(8)}${title}`;
  if (verdict === 'fail') return [row, ...notes.map((note) => `${' '.repeat(26)}${printable(note)}`)];
  return [notes.length > 0 ? `${row} (${notes.join('; ')})` : row];
}

export function describeResult(result: TestResult): string {
  const { test, steps } = result;
  const counts = (['pass', 'fail', 'not observed', 'not reached'] as const)
    .filter((verdict) => count(steps, verdict) > 0)
    .map((verdict) => `${count(steps, verdict)} ${verdict}`);
  const unprotected = steps.some(({ notes }) => notes.includes(IPSEC_OFF));
  return [
    '',
    ...steps.flatMap(describeStep),
    `${test.name}: ${hasPassed(result) ? 'PASS in what was observed' : 'FAIL'} (${counts.join(', ')})`,
    ...(unprotected ? ['The security agreement was not tested: IPsec is off.'] : []),
    ...(test.leftToTester ? [`The test also requires ${test.leftToTester}. See to that yourself.`] : []),
  ].join('\n');
}

const attributes = (values: Readonly<Record<string, string | number | boolean>>): string =>
  Object.entries(values)
    .map(([name, value]) => ` ${name}="${escapeXml(String(value))}"`)
    .join('');

const totals = (steps: readonly StepResult[]) => ({
  tests: steps.length,
  failures: count(steps, 'fail'),
  errors: 0,
  time: steps.reduce((sum, { ms }) => sum + ms, 0) / 1000,
});

function testcase(suite: string, { id, title, verdict, notes, ms }: StepResult, index: number): string {
  // Readers sort by name, take a name that comes twice for one test, and split a class name at its dots.
  const name = `${String(index + 1).padStart(2, '0')} step ${id}: ${title}`;
  const open = `    <testcase${attributes({ classname: `ts34229.${suite.replaceAll('.', '_')}`, name, time: ms / 1000 })}`;
  if (verdict === 'pass') return `${open}/>`;
  const message = verdict === 'fail' ? notes.join('; ') : [verdict, ...notes].join(': ');
  return `${open}><${verdict === 'fail' ? 'failure' : 'skipped'}${attributes({ message })}/></testcase>`;
}

/** A suite for each test, and a case for each step. One that was not observed or not reached is skipped. */
export function toJunit(results: readonly TestResult[]): string {
  const suites = results.flatMap(({ test, steps, ipsec, simulated }) => {
    const skipped = count(steps, 'not observed', 'not reached');
    const properties = Object.entries({ ipsec, simulated }).map(
      ([name, value]) => `<property${attributes({ name, value })}/>`,
    );
    return [
      `  <testsuite${attributes({ name: `${test.name} ${test.title}`, ...totals(steps), skipped })}>`,
      `    <properties>${properties.join('')}</properties>`,
      ...steps.map((step, index) => testcase(test.name, step, index)),
      '  </testsuite>',
    ];
  });
  const root = `<testsuites${attributes({ name: 'TS 34.229', ...totals(results.flatMap(({ steps }) => steps)) })}>`;
  return ['<?xml version="1.0" encoding="UTF-8"?>', root, ...suites, '</testsuites>', ''].join('\n');
}
