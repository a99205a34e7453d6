package webhook

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// sign adds both signatures: X-Snipara-Signature, keyed with the secret as it
// is written, and the Standard Webhooks one, which also covers the id and time.
func sign(header http.Header, secret, eventID, payload string, now time.Time) {
	header.Set("X-Snipara-Signature", "sha256="+hex.EncodeToString(authenticate([]byte(secret), payload)))

	timestamp := strconv.FormatInt(now.Unix(), 10)
	signature := authenticate(standardKey(secret), eventID+"."+timestamp+"."+payload)
	header.Set("Webhook-Id", eventID)
	header.Set("Webhook-Timestamp", timestamp)
	header.Set("Webhook-Signature", "v1,"+base64.StdEncoding.EncodeToString(signature))
}

func standardKey(secret string) []byte {
	if encoded, ok := strings.CutPrefix(secret, "whsec_"); ok {
		if key, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(encoded, "=")); err == nil {
			return key
		}
	}
	return []byte(secret)
}

func authenticate(key []byte, message string) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(message))
	return mac.Sum(nil)
}
