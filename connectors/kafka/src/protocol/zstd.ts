type Zstd = typeof import('@bokuweb/zstd-wasm');

let loading: Promise<Zstd> | undefined;

/** The library, ready for use. It has one instance for reading and writing, which a second `init` would replace. */
export function zstdLibrary(): Promise<Zstd> {
  return (loading ??= import('@bokuweb/zstd-wasm').then(async (zstd) => {
    await zstd.init();
    return zstd;
  }));
}
