import type { Level } from 'pino';
import type { Observer, Role } from '../emergency/events.js';
import { isTestService } from '../emergency/service-urn.js';

export type Event = Parameters<Observer>[1];

interface Line {
  readonly level: Level;
  readonly message: string;
}

const line = (level: Level, message: string): Line => ({ level, message });

const TARGET_HEALTH = {
  up: line('info', 'target is back'),
  unknown: line('info', 'nothing recent is known of the target'),
  refusing: line('error', 'target responds but takes no calls, and is tried last'),
  down: line('error', 'target does not respond, and is tried last; any response shown is the last that came'),
};

const CHALLENGE = {
  answered: line('debug', 'challenge answered'),
  refused: line('error', 'the PSAP has refused the credentials; check auth.username and the password file'),
  'no-credentials': line('error', 'the PSAP asks for credentials, and this E-CSCF has none for that URI; set auth'),
  unsupported: line('error', "the PSAP's challenge has an unknown scheme, algorithm or qop, or not auth.realm"),
  'other-peer': line('info', 'challenge from another peer than the configured one not answered'),
};

function bearerLine({ kind, state }: Extract<Event, { type: 'bearer' }>): Line {
  const isOrdinary = kind === 'ordinary';
  if (['authorized', 'established', 'recovered', 'handed-over'].includes(state)) return line('debug', 'voice bearer');
  if (state === 'lost' || state === 'aborted')
    return line(isOrdinary ? 'debug' : 'warn', 'voice bearer lost; unless it comes back, the call is released');
  return isOrdinary
    ? line('info', 'no voice bearer for an ordinary call')
    : line('error', 'no voice bearer for an emergency call or its callback, which goes on over the default bearer');
}

/** What the log says of an event, if anything. The message is fixed text. */
export function lineFor(role: Role, event: Event): Line | undefined {
  switch (event.type) {
    case 'decision':
      if (event.service === undefined) return line('debug', 'request that is no emergency');
      if (isTestService(event.service)) return line('info', 'test request');
      if (event.outcome !== 'route') return line('warn', 'emergency request not routed');
      return event.reason === 'unregistered'
        ? line('info', 'emergency request accepted, from a caller who is not registered')
        : line('info', 'emergency request accepted, from a registered caller');
    case 'registration':
      if (event.kind === 'ordinary') return line('debug', 'registration');
      return line(event.status === undefined ? 'info' : 'warn', 'emergency registration');
    case 'ipsec':
      if (event.detail !== undefined) return line('error', 'the kernel failed to change security associations');
      if (event.callId !== undefined) return line('warn', 'no security associations for a challenge');
      return line('debug', 'security associations');
    case 'ipsec-ready':
      return event.missing.length > 0
        ? line('warn', 'IPsec is on, without the algorithms that the kernel lacks')
        : line('info', 'IPsec is on');
    case 'anchored':
      return line('debug', 'call anchored');
    case 'relay-health':
      if (!event.up) return line('error', 'rtpengine does not answer, and gets no calls until it does');
      return event.lacks.length > 0
        ? line(
            'error',
            'rtpengine cannot transcode AMR, so phones cannot talk to G.711 PSAPs; install libavcodec-extra',
          )
        : line('info', 'rtpengine is up');
    case 'relay-failed':
      return line('warn', 'rtpengine failed a call, which goes on with another server or direct media');
    case 'media-repair':
      if (event.result === 'released')
        return line('error', 'call released: its relay failed, and its ends cannot talk');
      return event.result === 'refused'
        ? line('error', 'the relay of a call has failed, and an end refused other media')
        : line('warn', 'call moved from a failed relay');
    case 'media':
      return event.final ? line('debug', 'media of an emergency call') : undefined;
    case 'one-way-audio':
      return line('error', 'an answered emergency call has no audio from one end or both');
    case 'policy-peer':
      return event.up
        ? line('info', 'policy server is up')
        : line('error', 'no connection to a policy server; unless another is up, calls get no voice bearer');
    case 'policy-request':
      return line('debug', 'request to a policy server');
    case 'bearer':
      return bearerLine(event);
    case 'network-location':
      return event.disagrees
        ? line('warn', 'the network has the caller in another cell than the phone says')
        : line('debug', "the network has told the caller's cell");
    case 'network-identities':
      return line('debug', "the network has told the caller's identities");
    case 'drachtio':
      return event.up
        ? line('info', 'connected to drachtio')
        : line('error', 'no connection to drachtio, which refuses new calls with 503 meanwhile; trying again');
    case 'transfer':
      return line(event.result === 'completed' ? 'info' : 'warn', 'access transfer');
    case 'diverted':
      return line('info', event.test ? 'test request diverted' : 'emergency request diverted');
    case 'test-call':
      return line(event.result === 'answered' || event.result === 'ringing' ? 'info' : 'warn', 'test call to a PSAP');
    case 'lookup':
      return line('debug', 'PSAP lookup');
    case 'query':
      return ['ok', 'cached'].includes(event.result)
        ? line('debug', 'query answered')
        : line('warn', 'query to a LoST or location server failed');
    case 'record':
      if (event.change === 'not-subscribed') {
        return line(
          'warn',
          "the E-CSCF will not report the call's end, so its ESQK and reference last their full time",
        );
      }
      return ['pool-empty', 'key-in-doubt', 'table-full'].includes(event.change)
        ? line('warn', 'the call goes on without an ESQK or reference that it should have')
        : line('debug', 'location record');
    case 'location-request':
      return line(event.callId === undefined ? 'debug' : 'info', 'location request');
    case 'headers-dropped':
      return line('warn', 'headers that the LRF embedded were malformed or not allowed, and were left out');
    case 'challenge':
      return CHALLENGE[event.result];
    case 'body-reduced':
      return line('warn', 'the PSAP has refused the body, and is called with the SDP alone, without location by value');
    case 'refusal':
      if (event.reason !== 'untrusted') return line('info', 'request refused');
      return line('warn', 'request from an untrusted address refused; if it is a peer, add it to network.trusted');
    case 'target-failed':
      return event.test ? line('info', 'target failed a test request') : line('warn', 'target failed');
    case 'result':
      if (event.test) return line('info', `test request ${event.result}`);
      if (['failed', 'internal-error', 'shutdown'].includes(event.result)) {
        return line('error', 'emergency request reached no PSAP');
      }
      return line(
        role === 'pcscf' && event.result === 'answered' ? 'debug' : 'info',
        `emergency request ${event.result}`,
      );
    case 'late-answer-released':
      return line('warn', 'a target answered after it had been given up, and was hung up on');
    case 'dialog-refused':
      return line(event.method === 'ACK' ? 'debug' : 'info', 'request refused: it belongs to no live dialog');
    case 'call-resumed':
      return line('info', 'emergency call resumed from another process');
    case 'call-ended':
      return ['released', 'dialog-lost', 'vanished'].includes(event.cause)
        ? line('warn', 'emergency call ended without a BYE from either end')
        : line('debug', 'emergency call ended');
    case 'target-health':
      return TARGET_HEALTH[event.state];
    case 'message-dropped':
      return line('debug', 'message dropped');
    case 'shed':
    case 'target-tried':
      return undefined;
    case 'exception':
      return line('error', 'internal error; please report it');
  }
}
