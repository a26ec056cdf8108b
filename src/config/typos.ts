import { distance } from 'fastest-levenshtein';

const fold = (word: string): string => word.toLowerCase().replace(/[-_ ]/g, '');

/** The known word that this one is a slip for, if any is close enough. */
export function likelyMeant(word: string, known: readonly string[]): string | undefined {
  const [written, most] = [fold(word), word.length > 4 ? 2 : 1];
  const sorted = (text: string): string => Array.from(text).sort().join('');
  const away = (one: string): number => {
    if (sorted(one) === sorted(written)) return Math.min(distance(one, written), 1);
    // A unit left off, or a word of two.
    return written.length > 3 && one.startsWith(written)
      ? Math.min(distance(one, written), most)
      : distance(one, written);
  };
  const [best] = known.map((one) => ({ one, away: away(fold(one)) })).sort((a, b) => a.away - b.away);
  return best && best.away <= most ? best.one : undefined;
}

export function unknownKey(key: string, known: readonly string[]): string {
  const meant = likelyMeant(key, known);
  return `unknown key; ${meant ? `did you mean ${meant}? The` : 'the'} keys here are ${known.join(', ')}`;
}
