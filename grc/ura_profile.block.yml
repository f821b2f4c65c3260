id: ura_profile
label: URA Profile
category: '[URA]/Profile'
flags: [show_id, python]

parameters:
- id: preset
  label: Preset or File
  dtype: string
  default: fading
  options: [fading, fading-plus, radio, radio-short, radio-gmsk, gaussian, gaussian-plus, gaussian-preamble, fading-sync, mimo8, mimo50, mimo50-paper, spreading]
- id: changes
  label: Changes
  dtype: raw
  default: '{}'
  hide: ${ 'none' if changes else 'part' }

asserts:
- ${ isinstance(changes, dict) }

templates:
  imports: from gnuradio import ura
  var_make: self.${id} = ${id} = ura.profile(${preset}, **${changes})

value: ${ ura.profile(preset, **changes) }

documentation: |-
  The air interface: everything that transmitter and receiver must agree on. Give this block's \
  ID to the other URA blocks.

  Input:
      None.

  Output:
      None. The block is a variable.

  Parameters:
      Preset or File: a preset's name or the path of a TOML file. Only the radio presets \
  can pass between real radios. 'gr-ura profile' lists all presets.
      Changes: a dictionary of fields to change, such as {'message_bits': 256, 'length_byte': \
  True}. 'gr-ura profile NAME' prints all fields.

file_format: 1
