# The section `regression` of the config. $defs are those of workflow/schemas/config.schema.yaml.
type: object
additionalProperties: false
properties:
  parameters: {$ref: "#/$defs/several"}
  prior_std: {$ref: "#/$defs/positive"}
  points_seed: {$ref: "#/$defs/seed"}
  noise:
    type: object
    additionalProperties: false
    properties:
      std: {$ref: "#/$defs/positive"}
      length: {$ref: "#/$defs/positive"}
      nugget: {$ref: "#/$defs/positive"}
  moments: {$ref: "#/$defs/moments"}
  small:
    type: object
    additionalProperties: false
    properties:
      observations: {$ref: "#/$defs/dense_size"}
      measurement: {enum: [published, drawn]}
      methods: {$ref: "#/$defs/methods"}
      ranks: {$ref: "#/$defs/ranks"}
  wide: {$ref: "#/$defs/sweep"}
  singular_values: {$ref: "#/$defs/count"}
  large:
    type: object
    additionalProperties: false
    properties:
      observations: {$ref: "#/$defs/dense_size"}
      methods: {$ref: "#/$defs/methods"}
      ranks: {$ref: "#/$defs/ranks"}
