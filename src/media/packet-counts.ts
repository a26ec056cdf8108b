import type { Side } from '../sip/call/call-kind.js';
import { asDictionary, asList, type Bencoded, type Dictionary } from './bencode.js';

/** The RTP packets that a relay has taken from each end, and the audio that it has dropped. `text` is undefined without such a stream. */
export type Counts = Readonly<
  Record<Side, { readonly audio: number; readonly text: number | undefined; readonly dropped: number }>
>;

function packetsIn(ends: readonly (Bencoded | undefined)[], type: string, counter = 'packets'): number | undefined {
  const medias = ends.flatMap((end) => asList(asDictionary(end).medias)).map(asDictionary);
  // The first stream of a line is its RTP, the second its RTCP.
  const counts = medias
    .filter((media) => media.type === type)
    .map(({ streams }) => asDictionary(asDictionary(asList(streams)[0]).stats)[counter])
    .map((packets) => (typeof packets === 'number' && packets > 0 ? packets : 0));
  return counts.length > 0 ? counts.reduce((sum, count) => sum + count) : undefined;
}

/** From the reply to `query`. */
export function readCounts({ tags }: Dictionary): Counts | undefined {
  const endsOf = (side: Side) =>
    Object.entries(asDictionary(tags)).flatMap(([tag, end]) => (tag.startsWith(side) ? [end] : []));
  const of = (side: Side) => {
    const ends = endsOf(side);
    const dropped = packetsIn(ends, 'audio', 'errors') ?? 0;
    return { audio: Math.max((packetsIn(ends, 'audio') ?? 0) - dropped, 0), text: packetsIn(ends, 'text'), dropped };
  };
  return endsOf('caller').length + endsOf('callee').length > 0
    ? { caller: of('caller'), callee: of('callee') }
    : undefined;
}

export function addCounts(one: Counts | undefined, other: Counts | undefined): Counts | undefined {
  if (!one || !other) return one ?? other;
  const of = (side: Side) => {
    const [a, b] = [one[side], other[side]];
    return {
      audio: a.audio + b.audio,
      text: (a.text ?? b.text) === undefined ? undefined : (a.text ?? 0) + (b.text ?? 0),
      dropped: a.dropped + b.dropped,
    };
  };
  return { caller: of('caller'), callee: of('callee') };
}
