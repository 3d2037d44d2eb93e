const js = require("@eslint/js");

module.exports = [
  js.configs.recommended,
  {
    languageOptions : {
      sourceType : "script",
      globals : {atob : "readonly", document : "readonly", Plotly : "readonly"}
    }
  },
];
