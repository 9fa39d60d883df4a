"""Sends and hears raw Ethernet frames, as hex.

frames.py send INTERFACE HEX...
frames.py hear INTERFACE    prints each frame that holds MARK, with its VLAN tag, up to one that holds END
"""
import socket
import struct
import sys

MARK, END = b'labrig', b'labrig-end'
SOL_PACKET, PACKET_AUXDATA, ETH_P_ALL, VLAN_VALID = 263, 8, 3, 1 << 4

action, interface, *frames = sys.argv[1:]
wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
wire.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
wire.bind((interface, ETH_P_ALL))
for frame in frames:
    wire.send(bytes.fromhex(frame))
if action == 'hear':
    print('listening', flush=True)
    frame = b''
    while END not in frame:
        frame, [(_, _, details)], _, _ = wire.recvmsg(1 << 16, 64)
        status, tag, kind = struct.unpack('I12xHH', details)
        if status & VLAN_VALID:
            frame = frame[:12] + struct.pack('!HH', kind, tag) + frame[12:]
        if MARK in frame and END not in frame:
            print(frame.hex())
