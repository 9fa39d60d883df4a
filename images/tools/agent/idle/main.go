// The idle program is process 1 of a machine that brings none. It ignores SIGCHLD, so that the kernel reaps orphans,
// and sleeps. As it handles no signal, none from inside its pid namespace reaches it.
//
// It starts at every reset, and Go's runtime would be a sixth of that work. So it is linked with -E main.start, and
// the runtime never runs.
package main

func main() { start() }
