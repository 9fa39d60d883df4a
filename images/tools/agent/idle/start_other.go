//go:build !amd64 && !arm64

package main

// Other architectures have no sandbox, for want of a seccomp filter.
func start() {}
