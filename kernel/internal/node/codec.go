package node

import (
	"bytes"

	"github.com/fxamacker/cbor/v2"
)

// Decoding reads what Encode wrote. Its limits allow for large models, and it takes text that is not UTF-8.
var Decoding, _ = cbor.DecOptions{
	MaxNestedLevels:  128,
	MaxArrayElements: 1 << 26,
	MaxMapPairs:      1 << 20,
	UTF8:             cbor.UTF8DecodeInvalid,
}.DecMode()

// Encode is for settings, reports and pieces, which are sent too rarely to need a codec of their own.
func Encode(v any) []byte {
	var data bytes.Buffer
	if err := cbor.MarshalToBuffer(v, &data); err != nil {
		panic(err) // only the kernel's own types come here
	}
	return data.Bytes()
}
