import { systemClock } from '../../sip/system-clock.js';
import type { CallTaker } from '../psap/call-taker.js';
import { Handset, type HandsetOptions } from '../phone/handset.js';
import { describeResult, type StepResult, type TestResult } from './report.js';
import type { TestCase } from './test-cases.js';
import { type Action, type Conditions, TestAborted, type Judgement, type Step, TestRun } from './test-run.js';
import type { MessageLog } from './message-log.js';

export interface SystemSimulatorOptions extends Conditions {
  readonly messageLog: MessageLog;
  readonly callTaker: CallTaker;
  readonly print: (text: string) => void;
  /** The simulated phone. Without it, the tester is told what to do with a real one. */
  readonly simulated: Omit<HandsetOptions, 'located'> | undefined;
}

/** Runs test cases as the system simulator, one at a time. */
export class SystemSimulator {
  private interrupted = false;

  constructor(private readonly options: SystemSimulatorOptions) {}

  /** Fails the step that is waiting, and the first of each test that is still to come. */
  interrupt(): void {
    this.interrupted = true;
    this.options.messageLog.end();
  }

  async run(test: TestCase): Promise<TestResult> {
    const { options } = this;
    const { messageLog, callTaker, print, simulated, geolocation, ipsec } = options;
    print(`\nTS 34.229 ${test.name}: ${test.title}`);
    messageLog.begin();
    callTaker.conduct = test.conduct ?? 'answer';
    const phone = simulated && (await new Handset({ ...simulated, located: geolocation && !test.unlocated }).start());
    const calls = {};
    let acting: Promise<unknown> = Promise.resolve();
    const ask = (instruction: string, action: Action): void => {
      if (phone) acting = acting.then(() => action(phone, calls));
      else print(`>>> Now ${instruction}.`);
    };

    const testRun = new TestRun(options, messageLog, callTaker, ask);
    const steps: StepResult[] = [];
    let halted = false;
    for (const step of test.steps) {
      const began = systemClock.now();
      const judgement: Judgement & { halts?: true } = halted
        ? { verdict: 'not reached', notes: [] }
        : await this.judge(step, testRun);
      halted ||= judgement.halts ?? false;
      const { verdict, notes } = judgement;
      steps.push({ id: step.id, title: step.title, verdict, notes, ms: systemClock.now() - began });
    }
    messageLog.end();
    await callTaker.clear();
    await phone?.stop();
    const result = { test, steps, ipsec, simulated: phone !== undefined };
    print(describeResult(result));
    return result;
  }

  private async judge(step: Step, testRun: TestRun): Promise<Judgement & { halts?: true }> {
    try {
      if (this.interrupted) throw new TestAborted();
      return await step.judge(testRun);
    } catch (error) {
      if (!(error instanceof TestAborted)) throw error;
      return { verdict: 'fail', notes: [this.interrupted ? 'the lab was stopped' : error.message], halts: true };
    }
  }
}
