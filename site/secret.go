package site

import (
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"math/big"
	"sync"

	"golang.org/x/crypto/argon2"
)

var (
	errStranger = errors.New("the other end has another secret")
	errRelease1 = errors.New("the other end has another protocol version: it is of an earlier release")
)

// keyring derives one key pair for a run from its secret. Each end accepts only a peer that
// signs the handshake with that key, so there are no certificates to manage.
//
// Anybody who connects sees the public key, and could test guesses at the secret against it.
// So the derivation is slow, and salted. Site 0 draws the salt, and the others find it as the
// serial number of its certificate.
type keyring struct {
	secret string
	// drawn means that the secret is random, and so beyond guessing.
	drawn bool

	mu   sync.Mutex
	salt *big.Int
	own  tls.Certificate
}

// The cost of Argon2id, which is about a tenth of a second.
const argonPasses, argonKiB = 4, 32 << 10

const saltSize = 16

func (k *keyring) drawSalt() error {
	salt := make([]byte, saltSize)
	rand.Read(salt)
	salt[0] |= 0x80
	return k.derive(new(big.Int).SetBytes(salt))
}

func (k *keyring) derive(salt *big.Int) (err error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	var seed []byte
	switch {
	case salt.BitLen() != 8*saltSize:
		return errRelease1
	case k.salt != nil && k.salt.Cmp(salt) == 0:
		return nil
	case k.drawn:
		if seed, err = hkdf.Key(sha256.New, []byte(k.secret), salt.Bytes(), "timelock site key 2", ed25519.SeedSize); err != nil {
			return err
		}
	default:
		seed = argon2.IDKey([]byte(k.secret), salt.Bytes(), argonPasses, argonKiB, 1, ed25519.SeedSize)
	}
	key, template := ed25519.NewKeyFromSeed(seed), &x509.Certificate{SerialNumber: salt}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	k.salt, k.own = salt, tls.Certificate{Certificate: [][]byte{cert}, PrivateKey: key}
	return err
}

func (k *keyring) certificate() (*tls.Certificate, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	return new(k.own), nil
}

// config is for either end. With first, it is for dialling site 0.
func (k *keyring) config(first bool) *tls.Config {
	return &tls.Config{
		MinVersion:             tls.VersionTLS13,
		GetCertificate:         func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return k.certificate() },
		GetClientCertificate:   func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return k.certificate() },
		ClientAuth:             tls.RequireAnyClientCert,
		SessionTicketsDisabled: true,
		// The key is pinned below, which is stricter than a chain and a host name.
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			if len(state.PeerCertificates) == 0 {
				return errStranger
			}
			theirs := state.PeerCertificates[0]
			if first {
				if err := k.derive(theirs.SerialNumber); err != nil {
					return err
				}
			}
			if own, _ := k.certificate(); !own.PrivateKey.(ed25519.PrivateKey).Public().(ed25519.PublicKey).Equal(theirs.PublicKey) {
				return errStranger
			}
			return nil
		},
		DynamicRecordSizingDisabled: true,
	}
}
