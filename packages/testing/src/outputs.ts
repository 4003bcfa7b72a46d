import type { Sink } from '@millrace/core';
import { findByName, type Declared } from './names.js';
import { Recording, type TestOutput } from './recording.js';

interface Slot extends Declared {
  recording?: Recording;
}

/** The stand-ins for a program's sinks. */
export class Outputs {
  /** By the checkpoint's permanent key, so that a changed program finds them exactly as it would find its ledgers. */
  private readonly recordings = new Map<string, Recording>();
  private slots: Slot[] = [];
  private declaring: Slot[] = [];

  /** Call it before a program is built. */
  beginProgram(): void {
    this.declaring = [];
  }

  standIn(sink: Sink<unknown>, id: string | undefined): Sink<unknown> {
    const { kind, description, guarantee } = sink;
    const slot: Slot = { id, kind, description };
    this.declaring.push(slot);
    return {
      kind,
      description,
      guarantee,
      key: sink.key?.bind(sink),
      open: (context) => {
        slot.recording = this.recordings.get(context.output) ?? new Recording();
        this.recordings.set(context.output, slot.recording);
        return Promise.resolve(slot.recording.connect(guarantee, context));
      },
    };
  }

  /** Call it once the program has started. */
  adoptProgram(): void {
    this.slots = this.declaring;
  }

  find(name: string | undefined): TestOutput<unknown> {
    return findByName('output', this.slots, name).recording!;
  }
}
