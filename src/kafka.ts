export * from '@millrace/kafka';
