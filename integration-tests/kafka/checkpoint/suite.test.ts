import { kafkaCheckpoint } from '@millrace/kafka';
import { inject } from 'vitest';
import { checkpointStoreSuite } from '../../../test-support/checkpoint-store-suite.js';

checkpointStoreSuite(() => kafkaCheckpoint({ brokers: inject('kafkaBrokers') }), { shared: true, races: 4 });
