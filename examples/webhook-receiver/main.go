// Command webhook-receiver prints the events that Tollgate delivers, after
// checking that they are signed with the workspace's secret.
//
//	WEBHOOK_SECRET=... go run ./examples/webhook-receiver
package main

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"sync"
	"time"
)

func main() {
	address := flag.String("listen", "127.0.0.1:9000", "the address to serve on")
	flag.Parse()
	secret := os.Getenv("WEBHOOK_SECRET")
	if secret == "" {
		log.Fatal("set WEBHOOK_SECRET to the workspace's webhookSecret")
	}
	listener, err := net.Listen("tcp", *address)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("Receiving on http://%s\n", listener.Addr())
	server := http.Server{Handler: &receiver{secret: []byte(secret)}, ReadTimeout: 15 * time.Second}
	log.Fatal(server.Serve(listener))
}

type receiver struct {
	secret []byte
	// An event can arrive twice. A real receiver keeps its id in a database.
	handled sync.Map
}

func (rc *receiver) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// The signature covers the exact bytes, so check it before parsing them.
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 1<<20))
	if err != nil || !rc.signed(body, r.Header.Get("X-Snipara-Signature")) {
		http.Error(w, "bad signature", http.StatusUnauthorized)
		return
	}
	var event struct {
		ID   string          `json:"event_id"`
		Type string          `json:"event_type"`
		Data json.RawMessage `json:"data"`
	}
	if err := json.Unmarshal(body, &event); err != nil {
		http.Error(w, "bad event", http.StatusBadRequest)
		return
	}
	if _, again := rc.handled.LoadOrStore(event.ID, true); !again {
		fmt.Printf("%s %s\n", event.Type, event.Data)
	}
	w.WriteHeader(http.StatusNoContent)
}

func (rc *receiver) signed(body []byte, signature string) bool {
	mac := hmac.New(sha256.New, rc.secret)
	mac.Write(body)
	return hmac.Equal([]byte(signature), []byte("sha256="+hex.EncodeToString(mac.Sum(nil))))
}
