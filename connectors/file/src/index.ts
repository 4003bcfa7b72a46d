export { fileSink, type FileSinkOptions } from './sink/file-sink.js';
export { fileSource, type FileSourceOptions } from './source/file-source.js';
