-- A lending library. This script runs on SQLite, PostgreSQL and DuckDB.

CREATE TABLE person (
    id INTEGER PRIMARY KEY,
    name VARCHAR(80) NOT NULL
);

CREATE TABLE member (
    person_id INTEGER PRIMARY KEY REFERENCES person (id),
    joined DATE NOT NULL
);

CREATE TABLE book (
    id INTEGER PRIMARY KEY,
    title VARCHAR(200) NOT NULL,
    genre VARCHAR(20),
    price DECIMAL(6, 2)
);

CREATE TABLE wrote (
    person_id INTEGER NOT NULL REFERENCES person (id),
    book_id INTEGER NOT NULL REFERENCES book (id),
    PRIMARY KEY (person_id, book_id)
);

CREATE TABLE loan (
    id INTEGER PRIMARY KEY,
    book_id INTEGER NOT NULL REFERENCES book (id),
    member_id INTEGER NOT NULL REFERENCES member (person_id),
    due DATE NOT NULL,
    returned DATE
);

INSERT INTO person VALUES (1, 'Mary Shelley'), (2, 'Charles Darwin'), (3, 'Reader A'), (4, 'Reader B');
INSERT INTO member VALUES (3, '2023-09-01'), (4, '2024-02-29');
INSERT INTO book VALUES
    (1, 'Frankenstein', 'Novel', 7.50),
    (2, 'On the Origin of Species', 'Treatise', 12),
    (3, 'Beowulf', 'Poem', NULL);
INSERT INTO wrote VALUES (1, 1), (2, 2);
INSERT INTO loan VALUES (1, 1, 3, '2024-03-15', '2024-03-10'), (2, 3, 4, '2024-04-02', NULL);
