// Package e2e tests the real binary from outside: it builds tollgate, starts
// it on loopback, and speaks to it as users do. It holds only tests.
package e2e
