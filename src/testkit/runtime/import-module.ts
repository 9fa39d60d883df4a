/** In a file of its own, since the script that a test's process runs cannot import by itself: see process/loader.ts. */
export const importModule = (url: string): Promise<unknown> => import(url);
