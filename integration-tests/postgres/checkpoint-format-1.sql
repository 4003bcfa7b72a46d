CREATE TABLE millrace_checkpoints (
  pipeline text PRIMARY KEY,
  format integer NOT NULL,
  id uuid NOT NULL,
  epoch bigint NOT NULL,
  claim uuid NOT NULL
);
CREATE TABLE millrace_checkpoint_writers (
  pipeline text NOT NULL REFERENCES millrace_checkpoints ON DELETE CASCADE,
  writer uuid NOT NULL,
  epoch bigint NOT NULL,
  serial bigint NOT NULL,
  PRIMARY KEY (pipeline, writer)
) WITH (fillfactor = 25);
CREATE TABLE millrace_checkpoint_blobs (
  pipeline text NOT NULL REFERENCES millrace_checkpoints ON DELETE CASCADE,
  key text NOT NULL,
  writer uuid NOT NULL,
  serial bigint NOT NULL,
  value bytea NOT NULL,
  PRIMARY KEY (pipeline, key)
) WITH (
  fillfactor = 25, toast_tuple_target = 8160,
  autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 200,
  toast.autovacuum_vacuum_scale_factor = 0, toast.autovacuum_vacuum_threshold = 2000
);
ALTER TABLE millrace_checkpoint_blobs ALTER value SET STORAGE EXTERNAL;

INSERT INTO millrace_checkpoints VALUES
  ('test', 1, '11111111-1111-4111-8111-111111111111', 7, '22222222-2222-4222-8222-222222222222');
INSERT INTO millrace_checkpoint_writers VALUES ('test', '33333333-3333-4333-8333-333333333333', 7, 42);
INSERT INTO millrace_checkpoint_blobs VALUES ('test', 'journal', '33333333-3333-4333-8333-333333333333', 42, 'old');
