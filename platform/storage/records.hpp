// Files of named arrays, which checkpoints and journals are. docs/formats.md has the layout.
#pragma once

#include <fstream>

#include "dalab/views.hpp"
#include "storage/output_file.hpp"

namespace dalab::host {

class RecordWriter {
 public:
  /// Goes on after the first `kept` bytes of an earlier file, unless that is 0.
  explicit RecordWriter(const std::filesystem::path& path, std::uint64_t kept = 0);

  void add(std::string_view name, ConstSpan values);

  /// Returns the file's size.
  std::uint64_t close();

 private:
  OutputFile file_;
};

/// A file is not as it was written. The message names it.
class Damaged : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

class RecordReader {
 public:
  struct Record {
    std::string name;
    std::uint64_t offset;
    std::uint64_t count;
    std::uint32_t checksum;
  };

  /// Lists the records in the first `size` bytes, or in the whole file. These throw `Damaged`.
  explicit RecordReader(const std::filesystem::path& path, std::uint64_t size = 0);
  const std::vector<Record>& records() const { return records_; }

  /// Valid until the next call.
  ConstSpan read(const Record& record);
  void verify();

  [[noreturn]] void reject(std::string_view problem) const;

 private:
  std::filesystem::path path_;
  std::ifstream file_;
  std::vector<Record> records_;
  Vector values_;
};

}  // namespace dalab::host
