# The section `lognormal` of the config. $defs are those of workflow/schemas/config.schema.yaml.
type: object
additionalProperties: false
properties:
  observations: {$ref: "#/$defs/dense_size"}
  parameters: {$ref: "#/$defs/count"}
  kernel: {enum: [fitted, printed]}
  field_length: {$ref: "#/$defs/positive"}
  field_nugget: {$ref: "#/$defs/positive"}
  noise_length: {$ref: "#/$defs/positive"}
  noise_nugget: {$ref: "#/$defs/positive"}
  measurements: {$ref: "#/$defs/count"}
  moments: {$ref: "#/$defs/moments"}
  methods: {$ref: "#/$defs/methods"}
  field_methods: {$ref: "#/$defs/methods"}
  modes:
    type: object
    additionalProperties: false
    properties:
      measurements: {$ref: "#/$defs/count"}
      starts: {$ref: "#/$defs/count"}
  weak: &case
    type: object
    additionalProperties: false
    properties:
      field_std: {$ref: "#/$defs/positive"}
      noise_std: {$ref: "#/$defs/positive"}
      ranks: {$ref: "#/$defs/ranks"}
      field_rank: {$ref: "#/$defs/count"}
  strong: *case
