import type { EmitSipEvent } from '../events.js';
import type { Message } from '../message/message.js';
import type { Flow } from './flow.js';

/**
 * Sees each message that arrives, before anything acts on it, and each that leaves, but for what a transaction repeats.
 * The message is the live one: a tap must not edit it, and clones what it keeps.
 */
export type Tap = (direction: 'in' | 'out', message: Message, flow: Flow) => void;

/** A tap that throws costs no call. */
export function guardTap(tap: Tap, emit: EmitSipEvent): Tap {
  return (direction, message, flow) => {
    try {
      tap(direction, message, flow);
    } catch (error) {
      emit({ type: 'exception', error, callId: message.callId });
    }
  };
}
