//go:build !unix

package web

import "net"

func hasUnread(net.Conn) bool { return false }
