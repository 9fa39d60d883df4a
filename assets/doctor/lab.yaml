# What `lab doctor` brings up. It gives both machines the switch's image, which every lab needs anyway.
name: doctor
machines: [one, two]
