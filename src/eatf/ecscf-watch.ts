import type { Liveness, Waiter } from '../sip/health/liveness.js';
import type { TargetHealth } from '../sip/health/target-health.js';
import type { MonitoredTarget } from '../sip/health/monitored-target.js';
import type { Flow } from '../sip/transport/flow.js';

/** A caller may queue for hours without a message, so only probes can show that the E-CSCF has died with the INVITE. */
export class EcscfWatch implements Waiter {
  private target: MonitoredTarget | undefined;
  private liveness: Liveness | undefined;
  private presumed = false;

  constructor(
    private readonly health: TargetHealth,
    readonly lost: () => void,
  ) {}

  get answersProbes(): boolean {
    return this.presumed || (this.target?.vouchedByProbes ?? false);
  }

  /** `presumed` is what `answersProbes` was in the process that sent the INVITE. */
  start(flow: Flow, presumed = false): void {
    this.target = flow.handOver ? undefined : this.health.adopt(flow, true);
    this.liveness = this.target && this.health.livenessOf(this.target, flow);
    this.liveness?.add(this);
    this.presumed = presumed;
    if (presumed) this.liveness?.presumeAnswers();
  }

  responded(status: number): void {
    this.target?.responded(status, 'INVITE');
    this.target?.review();
    this.liveness?.heard(this);
    if (status >= 200) this.stop();
  }

  alive(): void {
    // An E-CSCF that has restarted takes the call up from the PSAP's next response.
  }

  stop(): void {
    this.liveness?.delete(this);
    this.target = this.liveness = undefined;
  }
}
