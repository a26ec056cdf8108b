import type { AccessSide } from './access-side.js';
import type { RemoteSide } from './remote-side.js';

/** How things stand in an answered call, for another process to go on from. */
export interface Standing {
  readonly remote: RemoteSide;
  /** The phone's side, even when it is gone. */
  readonly first: AccessSide;
  /** The sides that have been sent their 2xx, the active one first. */
  readonly sides: readonly AccessSide[];
  /** The PSAP has the media of the first of them. */
  readonly aligned: boolean;
  readonly transparent: boolean;
  readonly transfers: number;
  readonly graceEnds: number;
  readonly endsAt: number;
}
