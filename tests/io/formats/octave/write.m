% Writes the files in this folder: octave-cli write.m
save_header_format_string("# Created by Octave");
H = 1e-5 * reshape((1:240) + 1i * (240:-1:1), 5, 3, 2, 8);
save -hdf5 array.h5 H
for k = 1:2
  dataset{1}.user{k}.channel = 1e-5 * [k, 2i, 3];
  for m = 1:3
    node(k, m).h = 1e-5 * [k, m * 1i];
  end
end
H_all = {1e-5i * ones(2, 3), 1e-5i * [1, 2, 3, 4; 5, 6, 7, 8], "notes"};
save -hdf5 nested.h5 dataset node H_all
save -text nested.txt dataset node H_all
