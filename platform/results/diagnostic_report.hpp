#pragma once

#include "results/csv.hpp"
#include "results/outcome.hpp"

namespace dalab::host {

/// Takes what one diagnostic says of one entry.
class DiagnosticReport final : public Report {
 public:
  DiagnosticReport(std::string diagnostic, std::vector<Metric>& metrics)
      : diagnostic_(std::move(diagnostic)), metrics_(metrics) {}

  void metric(std::string_view name, Measured value) override;
  void row(std::string_view table, std::span<const Column> columns) override;

  /// Writes diagnostics/STEM.TABLE.csv.
  void write(ResultFolder& folder, const std::string& stem) const;

 private:
  struct Table {
    std::vector<std::string> header;
    Csv csv;
  };

  std::string diagnostic_;
  std::vector<Metric>& metrics_;
  std::map<std::string, Table, std::less<>> tables_;
};

}  // namespace dalab::host
