package web

import (
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/share"
)

// The limits on a request's body.
const (
	MaxBody = 4 << 20
	// MaxLargeBody is for definitions, OpenAPI documents, chat requests and documents.
	MaxLargeBody = 32 << 20
	// MaxStrangersBody holds on every route until the caller is identified.
	MaxStrangersBody = 64 << 10
)

var errStrangersBody = fault.New(fault.PayloadTooLarge,
	"The request's body is larger than the limit of %d KiB for a caller that has shown no key or valid link.", MaxStrangersBody>>10)

// meteredBody counts a body against its holder's memory, whichever route reads it.
type meteredBody struct {
	io.Closer
	request *http.Request
	reader  *share.Reader
	read    int64
}

func meter(r *http.Request) *meteredBody {
	return &meteredBody{Closer: r.Body, request: r, reader: share.Bodies.Room(r.Context()).Reader(r.Body, r.ContentLength)}
}

func (b *meteredBody) checkStranger(size int64) error {
	if size > MaxStrangersBody && share.Holder(b.request.Context()) == share.Strangers {
		return errStrangersBody
	}
	return nil
}

func (b *meteredBody) Read(into []byte) (int, error) {
	if err := b.checkStranger(b.request.ContentLength); err != nil {
		return 0, err
	}
	n, err := b.reader.Read(into)
	b.read += int64(n)
	if err := b.checkStranger(b.read); err != nil {
		return 0, err
	}
	return n, err
}

// Reserve takes memory for size bytes of the request's body before they are
// read. Call it before making a buffer of that size.
func Reserve(r *http.Request, size int64) error {
	body, metered := r.Body.(*meteredBody)
	if !metered {
		return nil
	}
	if err := body.checkStranger(size); err != nil {
		return err
	}
	return body.reader.Reserve(size)
}

// ReadBody reads a body of up to limit bytes, which is a whole number of MiB.
// It counts twice against its holder's memory, since what is parsed of it is a copy.
func ReadBody(r *http.Request, limit int64) ([]byte, error) {
	if r.ContentLength > limit {
		return nil, TooLarge(limit)
	}
	if err := Reserve(r, r.ContentLength); err != nil {
		return nil, err
	}
	parsed := share.Bodies.Room(r.Context())
	if err := parsed.Keep(r.ContentLength); err != nil {
		return nil, err
	}
	body, err := readUpTo(r, limit+1)
	if err != nil {
		return nil, Unreadable(err, "The request's body did not arrive in full.")
	}
	if int64(len(body)) > limit {
		return nil, TooLarge(limit)
	}
	if err := parsed.Keep(int64(len(body))); err != nil {
		return nil, err
	}
	return body, nil
}

func readUpTo(r *http.Request, size int64) ([]byte, error) {
	if r.ContentLength <= 0 {
		return io.ReadAll(io.LimitReader(r.Body, size))
	}
	body := make([]byte, r.ContentLength)
	_, err := io.ReadFull(r.Body, body)
	return body, err
}

// Unreadable is the error for a failure to read a body: the limit that it ran
// into, or else a 400 with the message.
func Unreadable(err error, message string) error {
	if refusal, refused := errors.AsType[*fault.Error](err); refused {
		return refusal
	}
	return &fault.Error{Code: fault.BadRequest, Message: message, Cause: err}
}

// TooLarge is the error for a body of more than limit bytes.
func TooLarge(limit int64) error {
	return fault.New(fault.PayloadTooLarge, "The request's body is larger than the limit of %d MiB.", limit>>20)
}

// closeGently has net/http end the connection by way of CloseWrite, also after
// Expect: 100-continue. Passing a MaxBytesReader's limit is the only way to ask.
func closeGently(w http.ResponseWriter) {
	_, _ = io.Copy(io.Discard, http.MaxBytesReader(w, io.NopCloser(strings.NewReader("x")), 0))
}
