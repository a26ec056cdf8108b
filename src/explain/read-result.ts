import type { Request } from '../sip/message/message.js';

/** A request in a capture or a text. */
export interface FoundRequest {
  readonly request: Request;
  readonly unit: 'packet' | 'line';
  /** The packets that brought it, in rising order, or the line on which it begins. */
  readonly at: readonly number[];
  /** Its transport and addresses. */
  readonly flow?: string | undefined;
  /** Why it could not be read whole. Such a request gets no route. */
  readonly flaw?: string | undefined;
  /** Why it is not certain that it was. */
  readonly warning?: string | undefined;
}

/** What a reader says of its input as a whole. */
export interface ReadResult {
  readonly name: string;
  /** The parts that could not be read, and may hold a request. */
  readonly gaps: readonly string[];
}
