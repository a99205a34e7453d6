//go:build unix

package web

import (
	"net"
	"syscall"
)

// hasUnread reports whether the system holds data of conn that has not been read.
func hasUnread(conn net.Conn) (unread bool) {
	socket, isSocket := conn.(syscall.Conn)
	if !isSocket {
		return false
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return false
	}
	// Go's sockets do not block, and a closed one has nothing to read.
	_ = raw.Control(func(descriptor uintptr) {
		n, _, _ := syscall.Recvfrom(int(descriptor), make([]byte, 1), syscall.MSG_PEEK)
		unread = n > 0
	})
	return unread
}
