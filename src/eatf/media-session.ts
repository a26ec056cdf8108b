import { disabled, following, isActive, mediaType, type Sdp, writeSdp } from '../media/sdp.js';
import type { SavedMedia } from './saved-call.js';

/** The SDP session of one leg. Whoever is behind the EATF, the peer must see one continuous session (RFC 3264 8). */
export class MediaSession {
  /** The peer's last description. */
  received: Sdp | undefined;
  /** The last one that the peer has sent and not had refused. */
  agreed: Sdp | undefined;
  sent: Sdp | undefined;
  /** For each m= line of an access leg, the index of that line on the remote leg. */
  private positions: number[] = [];
  /** What `sent` was made from. The same again gives the same version again, as a session refresh needs. */
  private sentFrom: string | undefined;

  /** Records a description that goes out as it came. */
  pass(sdp: Sdp): void {
    this.sent = sdp;
    this.sentFrom = writeSdp(sdp);
  }

  /** A description of `access` as this remote leg is to get it: its lines in their places, and port 0 for the others. */
  fromAccess(access: MediaSession, sdp: Sdp, isOffer = true): Sdp {
    const lines = this.lines();
    const positions = access.place(sdp.media, lines);
    const media = lines.map((line) => disabled(line, sdp));
    positions.forEach((position, index) => (media[position] = sdp.media[index] ?? media[position] ?? ''));
    // An answer has the lines of its offer, and none that only a refused offer had (RFC 3264 6).
    if (!isOffer) media.splice(this.received?.media.length ?? media.length);
    return this.continueWith({ session: sdp.session, media });
  }

  /** A description of the remote leg as this access leg is to get it. Only an offer may bring lines that it lacks. */
  fromRemote(sdp: Sdp, isOffer: boolean): Sdp {
    const own = this.lines();
    const positions = this.place(own, sdp.media);
    sdp.media.forEach((section, position) => {
      if (isOffer && isActive(section) && !positions.includes(position)) positions.push(position);
    });
    const count = isOffer ? positions.length : (this.received?.media.length ?? positions.length);
    const media = positions
      .slice(0, count)
      .map((position, index) => sdp.media[position] ?? disabled(own[index] ?? '', sdp));
    return this.continueWith({ session: sdp.session, media });
  }

  save(): SavedMedia {
    const { received, agreed, sent, sentFrom } = this;
    return { received, agreed, sent, sentFrom, positions: [...this.positions] };
  }

  restore(saved: SavedMedia): void {
    ({ received: this.received, agreed: this.agreed, sent: this.sent, sentFrom: this.sentFrom } = saved);
    this.positions = [...saved.positions];
  }

  /** The positions belong to one remote leg. Another PSAP may have other lines. */
  forgetPositions(): void {
    this.positions = [];
  }

  /** A session never loses lines, so the longer description has them all. */
  private lines(): readonly string[] {
    const [received, sent] = [this.received?.media ?? [], this.sent?.media ?? []];
    return sent.length >= received.length ? sent : received;
  }

  /** A line without a position takes a free one of its type, a live one first, or else a new one at the end. */
  private place(own: readonly string[], remote: readonly string[]): number[] {
    const { positions } = this;
    for (const section of own.slice(positions.length)) {
      const free = [...remote.keys()].filter(
        (at) => !positions.includes(at) && mediaType(remote[at] ?? '') === mediaType(section),
      );
      const alike = free.find((at) => isActive(remote[at] ?? '') === isActive(section));
      positions.push(alike ?? free[0] ?? Math.max(remote.length, ...positions.map((at) => at + 1)));
    }
    return positions;
  }

  private continueWith(sdp: Sdp): Sdp {
    const from = writeSdp(sdp);
    if (!this.sent || from !== this.sentFrom) this.sent = this.sent ? following(this.sent, sdp) : sdp;
    this.sentFrom = from;
    return this.sent;
  }
}
