import { createRequest } from '../message/build.js';
import { looseRoute } from '../message/uri.js';
import type { Stack } from '../stack.js';
import { describeFlow, type Flow } from '../transport/flow.js';
import type { MonitoredTarget } from './monitored-target.js';

/** What a proxy says when the target behind it does not answer. Kamailio and OpenSIPS use 477 and 478 for a failed send. */
const NOT_REACHED: ReadonlySet<number> = new Set([408, 477, 478, 502, 504]);

export interface ProbeUser {
  answered(status: number): void;
  failed?(error: Error): void;
}

/** Sends one OPTIONS to one address of a target. Returns what ends the wait for its answer. */
export function probe(stack: Stack, target: MonitoredTarget, flow: Flow, waitMs: number, user: ProbeUser): () => void {
  const request = createRequest('OPTIONS', target.name, {
    from: `<${flow.listener.uri()}>;tag=${stack.ids.next()}`,
    to: `<${target.name}>`,
    callId: stack.ids.next(),
    cseq: 1,
  });
  if (target.proxy) request.append('Route', looseRoute(target.proxy));
  const transaction = stack.send(request, flow, {
    failed: (error) => error && user.failed?.(error),
    response: ({ status }) => {
      if (status < 200 || NOT_REACHED.has(status)) return;
      target.answeringFlows.add(describeFlow(flow));
      user.answered(status);
    },
  });
  if (target.mustAnswerProbes) transaction?.expectResponseWithin(waitMs);
  return () => transaction?.terminate();
}

/** One probe for each address of a target, and what they say together. */
export function probeAll(stack: Stack, target: MonitoredTarget, waitMs: number, done: () => void): void {
  const { flows } = target;
  const { transport } = stack;
  const silent = new Set(flows.map(describeFlow));
  let cause = flows.length > 0 ? 'silence' : 'no-address';
  const ends: (() => void)[] = [];

  // Large INVITEs go over TCP. This keeps their connection known to firewalls, or finds out before a caller does.
  function probeTcpBeside(flow: Flow): void {
    const tcp: Flow = { ...flow, transport: 'tcp' };
    if (!transport.existingConnection(tcp) && !transport.isUnreachable(tcp)) return;
    let isSilent = true;
    const settled = (): void => {
      isSilent = false;
      transport.clearUnreachable(tcp);
    };
    // A refusal costs a call no time.
    const failed = ({ code }: NodeJS.ErrnoException): void => void (code === 'ECONNREFUSED' && settled());
    ends.push(probe(stack, target, tcp, waitMs, { answered: settled, failed }), () => {
      // An open connection may belong to a peer that answers OPTIONS only on UDP.
      if (isSilent && transport.existingConnection(tcp)?.state !== 'open') transport.markUnreachable(tcp);
    });
  }

  for (const flow of flows) {
    const user: ProbeUser = {
      failed: () => void (cause === 'silence' && (cause = 'transport')),
      answered(status) {
        if (status === 503) cause = '503';
        else silent.delete(describeFlow(flow));
        target.probeAnswered(status);
      },
    };
    if (flow.transport === 'udp' && !flow.handOver && target.answeringFlows.has(describeFlow(flow)))
      probeTcpBeside(flow);
    ends.push(probe(stack, target, flow, waitMs, user));
  }
  stack.clock.after(waitMs, () => {
    for (const end of ends) end();
    if (target.mustAnswerProbes) target.silentFlows = silent;
    if (silent.size === new Set(flows.map(describeFlow)).size) target.probeFailed(cause);
    done();
  });
}
