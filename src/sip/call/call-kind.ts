export type Side = 'caller' | 'callee';

export const opposite = (side: Side): Side => (side === 'caller' ? 'callee' : 'caller');

/** One end of the calls of a kind. */
export interface Party {
  /** Lower-case letters. Tokens of the first release name their holder by it. */
  readonly label: string;
  /** A phone is reached only over its flow, whatever its Contact says. */
  readonly isPhone: boolean;
  /** Its Contact may be out of reach, and then the flow that the dialog began on serves. */
  readonly mayBeBehindNat?: boolean;
  /** What is left of a URI in a request that we send in its name. */
  readonly screenUri?: (uri: string) => string;
}

/** Who is at each end of a call, as a role sees it. */
export interface CallKind extends Readonly<Record<Side, Party>> {
  /** One capital letter. It is in tokens and in the store, so it never changes. */
  readonly code: string;
  /** Its end is reported, and so is its resumption by another process. */
  readonly emergency: boolean;
  /** It only tests the way of an emergency call. */
  readonly test?: true;
  /** When its session timer runs out, its ends are probed and it goes on. */
  readonly outlastsTimer?: boolean;
}
